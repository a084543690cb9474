"""Named random streams, so that a draw depends neither on the workers nor on the rest of the case."""

import hashlib

import numpy as np


def stream(seed: int, name: str, block: int) -> np.random.Generator:
    """The stream of one component in one block of draws. Two variants of a case share it."""
    digest = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], dtype="<u4").tolist()
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*digest, block))))
