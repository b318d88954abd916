"""The engines that go through qiskit-ibm-runtime: a fake backend, and a real device."""
