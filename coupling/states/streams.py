"""Random streams, keyed so that a draw does not depend on workers or on what else is in the case."""

import hashlib

import numpy as np


def stream(seed: int, name: str, block: int) -> np.random.Generator:
    """The stream of one component in one block of draws. Two variants of a case share it."""
    digest = np.frombuffer(hashlib.sha256(name.encode()).digest()[:16], dtype="<u4").tolist()
    return np.random.Generator(np.random.PCG64(np.random.SeedSequence(seed, spawn_key=(*digest, block))))
