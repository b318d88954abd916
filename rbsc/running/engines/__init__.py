"""The engines that sample jobs: on Aer, a sampler, a fake backend or a real device."""
