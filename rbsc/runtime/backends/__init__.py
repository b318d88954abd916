"""The places where circuits run: a simulator, any sampler, or IBM's service."""
