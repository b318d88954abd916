"""The engines that sample jobs: Aer, any sampler, a fake backend and a real device."""
