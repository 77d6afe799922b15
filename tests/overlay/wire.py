"""Two ends of a tunnel, with the test as the network between them."""

from stormroute.overlay.tunnel import Tunnel

KEY = bytes(range(32))


class Held:
    """An outlet whose frames wait to be taken."""

    def __init__(self):
        self.waiting = []

    def flush(self):
        pass


def end(near, far, key=KEY, link="link"):
    return Tunnel(key, link, near, far, Held())


def take(tunnel):
    frames = list(tunnel.outlet.waiting)
    tunnel.outlet.waiting.clear()
    return frames


def join(one, other):
    """`one` greets. Returns all that it sent before both fell quiet."""
    one.greet()
    sent = []
    for _ in range(3):
        for frame in take(one):
            sent.append(frame)
            other.open(frame)
        for frame in take(other):
            one.open(frame)
    assert not take(one)
    return sent


def joined():
    a, b = end("a", "b"), end("b", "a")
    join(a, b)
    return a, b
