OPENQASM 2.0;
include "hqslib1.inc";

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
qreg q[3];
creg c[3];
ry(1.267*pi) q[0];
ry(2.592*pi) q[1];
ry(1.69*pi) q[2];
s q[0];
h q[1];
x q[2];
ry(2.808*pi) q[0];
ry(2.565*pi) q[1];
ry(1.374*pi) q[2];
sx q[0];
t q[1];
sdg q[2];
ry(2.887*pi) q[0];
ry(2.182*pi) q[1];
ry(1.088*pi) q[2];
vdg q[0];
v q[1];
sxdg q[2];
ry(2.836*pi) q[0];
ry(1.8929999999999998*pi) q[1];
ry(2.743*pi) q[2];
u1(1.811*pi) q[0];
rz(3.88*pi) q[1];
rx(2.34*pi) q[2];
ry(2.541*pi) q[0];
ry(2.394*pi) q[1];
ry(1.934*pi) q[2];
u3(0.686*pi,1.17*pi,1.315*pi) q[0];
u2(0.5859999999999999*pi,1.2429999999999999*pi) q[1];
U1q(2.597*pi,0.234*pi) q[2];
ry(1.096*pi) q[0];
ry(1.392*pi) q[1];
ry(3.657*pi) q[2];
u3(0.077*pi,1.048*pi,3.075*pi) q[2];
ry(1.396*pi) q[2];
cx q[1],q[2];
ry(2.048*pi) q[1];
cy q[0],q[1];
ry(1.4*pi) q[0];
cz q[2],q[0];
ry(3.066*pi) q[2];
ch q[1],q[2];
ry(3.582*pi) q[1];
csx q[0],q[1];
ry(2.796*pi) q[0];
cs q[2],q[0];
ry(0.373*pi) q[2];
csdg q[1],q[2];
ry(2.553*pi) q[1];
swap q[0],q[1];
ry(2.45*pi) q[0];
ZZ q[2],q[0];
ry(2.329*pi) q[2];
ecr q[1],q[2];
ry(2.355*pi) q[1];
cv q[0],q[1];
ry(1.7469999999999999*pi) q[0];
iswapmax q[2],q[0];
ry(2.73*pi) q[2];
RZZ(0.517*pi) q[1],q[2];
ry(0.325*pi) q[1];
rxx(1.858*pi) q[0],q[1];
ry(0.363*pi) q[0];
yyphase(2.731*pi) q[2],q[0];
ry(3.477*pi) q[2];
crz(1.909*pi) q[1],q[2];
ry(0.759*pi) q[1];
cry(2.754*pi) q[0],q[1];
ry(3.216*pi) q[0];
cu1(0.316*pi) q[2],q[0];
ry(0.564*pi) q[2];
iswap(2.09*pi) q[1],q[2];
ry(1.8730000000000002*pi) q[1];
eswap(3.439*pi) q[0],q[1];
ry(2.46*pi) q[0];
fsim(1.258*pi,1.936*pi) q[2],q[0];
ry(3.492*pi) q[2];
phasediswap(0.9790000000000001*pi,1.06*pi) q[1],q[2];
ry(3.19*pi) q[1];
Rxxyyzz(1.472*pi,0.916*pi,2.643*pi) q[0],q[1];
ry(1.216*pi) q[0];
cu3(2.663*pi,1.7610000000000001*pi,0.18900000000000006*pi) q[2],q[0];
ry(1.3570000000000002*pi) q[2];
ccx q[1],q[2],q[0];
ry(3.285*pi) q[1];
cswap q[0],q[1],q[2];
measure q[1] -> c[1];
measure q[2] -> c[2];
ry(3.579*pi) q[0];
measure q[0] -> c[0];

