"""IBM's service and its fake backends, through qiskit-ibm-runtime."""
