"""What flows get when they share each hop max-min fairly."""

import numpy as np

from stormroute.router.joint.table import Floats, Indices


def loads(paths: Indices, rates: Floats, hops: int) -> Floats:
    """The sum of the rates on each hop. The last hop, which pads paths, carries nothing."""
    real = paths != hops - 1
    each = np.broadcast_to(rates, paths.shape)
    return np.bincount(paths[real], each[real], hops).astype(np.float64)


def share(paths: Indices, wanted: Floats, capacity: Floats) -> Floats:
    """Each flow's rate, in whole bits a second. A column of `paths` is one flow's hops.

    This is progressive filling, with every hop that can already be settled settled at once. An
    even share only rises as other flows stop, so a flow that wants less than all its hops offer
    has its rate, and a hop is full at its even share if none of its flows is held lower.
    """
    size = len(capacity)
    position, flow = np.nonzero((loads(paths, wanted, size) > capacity)[paths])
    hop = paths[position, flow]
    rates, room = wanted.copy(), capacity.copy()
    while len(flow):
        offered = (room // np.maximum(np.bincount(hop, minlength=size), 1))[hop]
        rates[flow] = wanted[flow]
        np.minimum.at(rates, flow, offered)
        reached = rates[flow]
        unsettled = np.zeros(size, dtype=np.bool_)
        unsettled[hop[reached < offered]] = True
        stopped = rates == wanted
        stopped[flow[~unsettled[hop]]] = True
        done = stopped[flow]
        room -= np.bincount(hop[done], reached[done], size)
        rising = ~done
        flow, hop = flow[rising], hop[rising]
    return rates


def share_each(trials: Indices, wanted: Floats, capacity: Floats) -> Floats:
    """`share` for many placements of the same flows, as if each had a network of its own.

    `trials` is indexed by position on the path, trial and flow. The answer has a row a trial.
    """
    depth, count, flows = trials.shape
    apart = trials + (np.arange(count) * len(capacity))[:, None]
    rates = share(apart.reshape(depth, -1), np.tile(wanted, count), np.tile(capacity, count))
    return rates.reshape(count, flows)
