"""The definitions, written as plainly as possible. Shares no code with the product."""

import math
from collections import Counter
from itertools import combinations


def entropy(weights, *columns):
    counts = Counter()
    for weight, *cell in zip(weights, *columns, strict=True):
        counts[tuple(cell)] += weight
    total = sum(counts.values())
    return -sum(n / total * math.log2(n / total) for n in counts.values() if n)


def information(weights, a, b, given=None):
    given = [0] * len(a) if given is None else given
    apart = entropy(weights, a, given) + entropy(weights, b, given)
    return apart - entropy(weights, a, b, given) - entropy(weights, given)


def score(criterion, weights, x, label, picked, beta=1.0, gamma=1.0):
    r = information(weights, x, label)
    if not picked:
        return r
    m = [information(weights, x, j) for j in picked]
    c = [information(weights, x, j, label) for j in picked]
    gaps = [one - other for one, other in zip(m, c, strict=True)]
    joint = [information(weights, list(zip(x, j, strict=True)), label) for j in picked]
    spread = [entropy(weights, x, j, label) for j in picked]
    if criterion == "cmi-exact":
        return information(weights, x, label, list(zip(*picked, strict=True)))
    if criterion == "jmi3":
        pairs = list(combinations(picked, 2)) or [picked]
        return sum(information(weights, list(zip(x, *two, strict=True)), label) for two in pairs)
    return {
        "njmim": min(i / h for i, h in zip(joint, spread, strict=True)),
        "mim": r,
        "mifs": r - beta * sum(m),
        "mrmr": r - sum(m) / len(m),
        "jmi": r - sum(gaps) / len(gaps),
        "cmi": r - sum(gaps),
        "cife": r - sum(gaps),
        "cmim": min(information(weights, x, label, j) for j in picked),
        "if": r - max(gaps),
        "icap": r - sum(max(0, gap) for gap in gaps),
        "cmim-capped": r - max(0, *gaps),
        "disr": sum(i / h for i, h in zip(joint, spread, strict=True)),
        "jmim": min(joint),
        "miq": r / (sum(m) / len(m) + 1e-4),
        "condred": r + sum(c),
        "beta-gamma": r - beta * sum(m) + gamma * sum(c),
    }[criterion]


def greedy(criterion, columns, label, k, weights=None, keep=(), **options):
    """(index, score) of each pick."""
    weights = weights or [1] * len(label)
    left = [at for at, column in enumerate(columns) if entropy(weights, column) > 1e-12]
    picks = []
    while left and len(picks) < k:
        picked = [columns[at] for at, _ in picks]
        scores = {
            at: score(criterion, weights, columns[at], label, picked, **options) for at in left
        }
        best = min(at for at in left if scores[at] >= max(scores.values()) - 1e-10)
        best = keep[len(picks)] if len(picks) < len(keep) else best
        if criterion == "cmi-exact" and picks and scores[best] <= 1e-10:
            break
        picks.append((best, scores[best]))
        left.remove(best)
    return picks


def quantile_edges(values, bins):
    """Of a plain list; an edge is the largest value of its bin."""
    ordered, distinct = sorted(values), sorted(set(values))
    if len(distinct) <= bins:
        return distinct[:-1]
    hits = Counter(ordered[math.ceil(i * len(ordered) / bins) - 1] for i in range(1, bins))
    heavy = min(hits, key=lambda value: (-hits[value], value), default=None)
    if hits and hits[heavy] > 1:
        low, high = [v for v in ordered if v < heavy], [v for v in ordered if v > heavy]
        low_bins = math.floor((bins - 1) * len(low) / (len(low) + len(high)) + 0.5)
        low_bins = min(max(low_bins, bool(low)), bins - 1 - bool(high))
        below = [*quantile_edges(low, low_bins), low[-1]] if low else []
        return below + ([heavy, *quantile_edges(high, bins - 1 - low_bins)] if high else [])
    return sorted({distinct[-2] if value == distinct[-1] else value for value in hits})


def mdlp_edges(values, label):
    rows = sorted(zip(values, label, strict=True))
    classes = [y for _, y in rows]

    def spread(some):
        return entropy([1] * len(some), some)

    def cost(at):
        return (at * spread(classes[:at]) + (len(rows) - at) * spread(classes[at:])) / len(rows)

    cuts = [at for at in range(1, len(rows)) if rows[at - 1][0] != rows[at][0]]
    if not cuts:
        return []
    least = min(map(cost, cuts))
    at = next(cut for cut in cuts if cost(cut) <= least + 1e-12)
    whole, left, right = (len(set(s)) * spread(s) for s in (classes, classes[:at], classes[at:]))
    delta = math.log2(3 ** len(set(classes)) - 2) - (whole - left - right)
    if spread(classes) - cost(at) <= (math.log2(len(rows) - 1) + delta) / len(rows):
        return []
    below, above = (mdlp_edges(*zip(*side, strict=True)) for side in (rows[:at], rows[at:]))
    return [*below, rows[at - 1][0], *above]
