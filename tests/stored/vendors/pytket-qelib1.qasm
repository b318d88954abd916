OPENQASM 2.0;
include "qelib1.inc";

gate vdg vdgq0 {
u3(3.5*pi,1.5*pi,0.5*pi) vdgq0;
}
gate v vq0 {
u3(0.5*pi,1.5*pi,0.5*pi) vq0;
}
gate cs csq0,csq1 {
u3(0.0*pi,1.5*pi,0.75*pi) csq0;
cx csq0,csq1;
u3(0.0*pi,1.5*pi,0.25*pi) csq1;
cx csq0,csq1;
u3(0.0*pi,1.5*pi,0.75*pi) csq1;
}
gate csdg csdgq0,csdgq1 {
u3(0.0*pi,1.5*pi,0.25*pi) csdgq0;
cx csdgq0,csdgq1;
u3(0.0*pi,1.5*pi,0.75*pi) csdgq1;
cx csdgq0,csdgq1;
u3(0.0*pi,1.5*pi,0.25*pi) csdgq1;
}
gate zzmax zzmaxq0,zzmaxq1 {
u3(0.0*pi,1.5*pi,1.0*pi) zzmaxq0;
u3(0.5*pi,0.0*pi,0.0*pi) zzmaxq1;
cx zzmaxq0,zzmaxq1;
u3(0.5*pi,1.5*pi,1.0*pi) zzmaxq1;
}
gate ecr ecrq0,ecrq1 {
u3(1.0*pi,1.5*pi,1.0*pi) ecrq0;
u3(3.5*pi,1.5*pi,0.5*pi) ecrq1;
cx ecrq0,ecrq1;
}
gate cv cvq0,cvq1 {
u3(0.25*pi,1.5*pi,0.5*pi) cvq1;
u3(0.5*pi,0.0*pi,1.0*pi) cvq1;
cx cvq0,cvq1;
u3(0.5*pi,0.0*pi,1.0*pi) cvq1;
u3(3.75*pi,1.5*pi,0.5*pi) cvq1;
u3(0.5*pi,0.0*pi,1.0*pi) cvq1;
cx cvq0,cvq1;
u3(0.5*pi,0.0*pi,1.0*pi) cvq1;
}
gate iswapmax iswapmaxq0,iswapmaxq1 {
u3(0.5*pi,1.5*pi,0.5*pi) iswapmaxq0;
u3(0.5*pi,1.5*pi,0.5*pi) iswapmaxq1;
cx iswapmaxq0,iswapmaxq1;
u3(3.5*pi,1.5*pi,0.5*pi) iswapmaxq0;
u3(0.0*pi,1.5*pi,0.0*pi) iswapmaxq1;
cx iswapmaxq0,iswapmaxq1;
u3(3.5*pi,1.5*pi,0.5*pi) iswapmaxq0;
u3(3.5*pi,1.5*pi,0.5*pi) iswapmaxq1;
}
gate yyphase (param0) yyphaseq0,yyphaseq1 {
u3(0.0*pi,1.5*pi,0.0*pi) yyphaseq0;
cx yyphaseq1,yyphaseq0;
u3((param0/pi)*pi,0.0*pi,0.0*pi) yyphaseq1;
cx yyphaseq1,yyphaseq0;
u3(0.0*pi,1.5*pi,1.0*pi) yyphaseq0;
}
gate iswap (param0) iswapq0,iswapq1 {
u3(0.5*pi,1.5*pi,0.5*pi) iswapq0;
u3(0.5*pi,1.5*pi,0.5*pi) iswapq1;
cx iswapq0,iswapq1;
u3((-0.5*param0/pi)*pi,1.5*pi,0.5*pi) iswapq0;
u3(0.0*pi,1.5*pi,(0.5 - 0.5*param0/pi)*pi) iswapq1;
cx iswapq0,iswapq1;
u3(3.5*pi,1.5*pi,0.5*pi) iswapq0;
u3(3.5*pi,1.5*pi,0.5*pi) iswapq1;
}
gate eswap (param0) eswapq0,eswapq1 {
u3(0.0*pi,1.5*pi,1.0*pi) eswapq0;
u3(1.0*pi,1.5*pi,0.5*pi) eswapq1;
cx eswapq1,eswapq0;
u3(0.0*pi,1.5*pi,(1.0 - 0.5*param0/pi)*pi) eswapq0;
u3((0.5*param0/pi - 0.5)*pi,0.0*pi,0.0*pi) eswapq1;
cx eswapq0,eswapq1;
u3((0.5*param0/pi + 0.5)*pi,0.0*pi,0.0*pi) eswapq1;
cx eswapq1,eswapq0;
u3(1.0*pi,1.5*pi,0.5*pi) eswapq1;
u3(0.0*pi,1.5*pi,1.0*pi) eswapq1;
}
gate fsim (param0, param1) fsimq0,fsimq1 {
u3(0.5*pi,0.5*pi,0.5*pi) fsimq0;
u3(0.5*pi,0.0*pi,1.5*pi) fsimq1;
cx fsimq1,fsimq0;
u3(0.0*pi,1.5*pi,(1.0 - param0/pi)*pi) fsimq0;
u3((param0/pi - 0.5)*pi,0.0*pi,0.0*pi) fsimq1;
cx fsimq0,fsimq1;
u3((0.5*param1/pi + 0.5)*pi,0.0*pi,0.0*pi) fsimq1;
cx fsimq1,fsimq0;
u3(0.5*pi,(0.5 - 0.5*param1/pi)*pi,1.0*pi) fsimq0;
u3(0.5*pi,(-0.5*param1/pi - 0.5)*pi,0.5*pi) fsimq1;
}
gate phasediswap (param0, param1) phasediswapq0,phasediswapq1 {
u3(0.5*pi,1.5*pi,(param0/pi + 0.5)*pi) phasediswapq0;
u3(0.5*pi,1.5*pi,(0.5 - param0/pi)*pi) phasediswapq1;
cx phasediswapq0,phasediswapq1;
u3((-0.5*param1/pi)*pi,1.5*pi,0.5*pi) phasediswapq0;
u3(0.0*pi,1.5*pi,(0.5 - 0.5*param1/pi)*pi) phasediswapq1;
cx phasediswapq0,phasediswapq1;
u3(3.5*pi,(-param0/pi - 0.5)*pi,0.5*pi) phasediswapq0;
u3(3.5*pi,(param0/pi - 0.5)*pi,0.5*pi) phasediswapq1;
}
gate tk2 (param0, param1, param2) tk2q0,tk2q1 {
u3(1.5*pi,0.0*pi,1.5*pi) tk2q0;
u3(0.5*pi,1.5*pi,0.5*pi) tk2q1;
cx tk2q0,tk2q1;
u3(3.5*pi,(param0/pi + 3.0)*pi,0.5*pi) tk2q0;
u3(1.0*pi,0.0*pi,(param1/pi + 1.0)*pi) tk2q1;
cx tk2q0,tk2q1;
u3(0.5*pi,0.0*pi,0.5*pi) tk2q0;
u3(0.0*pi,1.5*pi,(param2/pi + 0.5)*pi) tk2q1;
cx tk2q0,tk2q1;
}
qreg q[3];
creg c[3];
ry(3.933*pi) q[0];
ry(2.859*pi) q[1];
ry(1.654*pi) q[2];
s q[0];
h q[1];
x q[2];
ry(2.179*pi) q[0];
ry(2.6189999999999998*pi) q[1];
ry(2.8529999999999998*pi) q[2];
sx q[0];
t q[1];
sdg q[2];
ry(3.066*pi) q[0];
ry(0.064*pi) q[1];
ry(2.288*pi) q[2];
vdg q[0];
v q[1];
sxdg q[2];
ry(2.096*pi) q[0];
ry(2.896*pi) q[1];
ry(2.97*pi) q[2];
u1(0.5539999999999998*pi) q[0];
rz(1.007*pi) q[1];
rx(2.281*pi) q[2];
ry(1.489*pi) q[0];
ry(2.75*pi) q[1];
ry(1.874*pi) q[2];
u3(3.373*pi,0.4620000000000002*pi,0.368*pi) q[0];
u2(1.02*pi,1.288*pi) q[1];
u3(0.156*pi,1.665*pi,0.641*pi) q[2];
ry(0.47*pi) q[0];
ry(2.002*pi) q[1];
ry(1.5339999999999998*pi) q[2];
cx q[1],q[2];
ry(2.892*pi) q[1];
cy q[0],q[1];
ry(0.428*pi) q[0];
cz q[2],q[0];
ry(1.0379999999999998*pi) q[2];
ch q[1],q[2];
ry(1.636*pi) q[1];
csx q[0],q[1];
ry(2.87*pi) q[0];
cs q[2],q[0];
ry(0.539*pi) q[2];
csdg q[1],q[2];
ry(2.918*pi) q[1];
swap q[0],q[1];
ry(2.125*pi) q[0];
zzmax q[2],q[0];
ry(1.035*pi) q[2];
ecr q[1],q[2];
ry(2.1710000000000003*pi) q[1];
cv q[0],q[1];
ry(0.466*pi) q[0];
iswapmax q[2],q[0];
ry(0.613*pi) q[2];
rzz(2.775*pi) q[1],q[2];
ry(1.4340000000000002*pi) q[1];
rxx(0.0*pi) q[0],q[1];
ry(1.465*pi) q[0];
yyphase(2.0629999999999997*pi) q[2],q[0];
ry(3.328*pi) q[2];
crz(1.3769999999999998*pi) q[1],q[2];
ry(1.355*pi) q[1];
cry(1.5270000000000001*pi) q[0],q[1];
ry(3.371*pi) q[0];
cu1(0.2410000000000001*pi) q[2],q[0];
ry(3.834*pi) q[2];
iswap(2.476*pi) q[1],q[2];
ry(1.596*pi) q[1];
eswap(2.492*pi) q[0],q[1];
ry(1.7639999999999998*pi) q[0];
fsim(1.4409999999999998*pi,1.4220000000000002*pi) q[2],q[0];
ry(2.213*pi) q[2];
phasediswap(0.804*pi,3.979*pi) q[1],q[2];
ry(1.9809999999999999*pi) q[1];
tk2(1.042*pi,2.908*pi,1.265*pi) q[0],q[1];
ry(3.762*pi) q[0];
cu3(0.045*pi,1.738*pi,1.556*pi) q[2],q[0];
ry(0.473*pi) q[2];
ccx q[1],q[2],q[0];
ry(2.183*pi) q[1];
cswap q[0],q[1],q[2];
measure q[1] -> c[1];
measure q[2] -> c[2];
ry(1.849*pi) q[0];
measure q[0] -> c[0];

