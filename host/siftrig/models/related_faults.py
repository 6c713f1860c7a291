"""Faults that versions share, in flat and in nested schemes (Methanavyn and Wattanapongsakorn)."""

from typing import Annotated, Literal, NamedTuple

from siftrig.models import checks
from siftrig.models.checks import BadValue, Probability, checked
from siftrig.models.numerics import any_of, either, majority, none_of, tail
from siftrig.models.recovery import rb

Scheme = Annotated[Literal["rb", "nvp"], checks.OneOf("rb", "nvp")]
Size = Annotated[int, checks.whole(1, 499)]


def _must_fail(name: str, scheme: str, n: int) -> int:
    """How many members must fail for a scheme to."""
    if scheme == "nvp" and n % 2 == 0:
        raise BadValue(name, f"must be odd under nvp's majority vote, not {n}")
    return n if scheme == "rb" else (n + 1) // 2


def _paper_core(n: int, k: int, own: float, shared: float) -> float:
    couples = n * (n - 1) // 2
    one_shared = any_of(couples, shared) if k == 2 else couples * shared * tail(n - 2, k - 2, own)
    return one_shared + none_of(couples, shared) * tail(n, k, own)


def _exact_core(n: int, k: int, own: float, shared: float) -> float:
    """Adds the versions one by one, following the distribution of the number that no fault has touched."""
    import numpy as np

    spared = np.zeros((n + 1, n + 1))  # [g, h]: of g untouched versions, h share no fault with the new one
    spared[0, 0] = 1
    for g in range(1, n + 1):
        spared[g] = spared[g - 1] * shared
        spared[g, 1:] += spared[g - 1, :-1] * (1 - shared)
    all_spared, some_struck = spared.diagonal(), np.tril(spared, -1)
    struck = np.array([either(own, any_of(others, shared)) for others in range(n)])

    untouched = np.zeros(n + 1)
    untouched[0] = 1
    for present in range(n):
        before = untouched[: present + 1]
        untouched = before @ some_struck[: present + 1]
        untouched[: present + 1] += before * all_spared[: present + 1] * struck[present::-1]
        untouched[1 : present + 2] += before * (1 - own) * none_of(present, shared)
    return min(1.0, float(untouched[: n - k + 1].sum()))


class SystemFailure(NamedTuple):
    failure: float


@checked
def related(
    *,
    scheme: Scheme,
    n: Size,
    p_v: Probability,
    p_rv: Probability = 0.0,
    p_d: Probability = 0.0,
    p_all: Probability = 0.0,
    method: Annotated[Literal["exact", "paper"], checks.OneOf("exact", "paper")] = "exact",
) -> SystemFailure:
    """A recovery block or a majority vote whose versions share faults.

    Inputs:
        scheme  rb fails when all versions do, nvp when most do
        n       versions; 1 is a bare version, with no decider
        p_v     the chance of a version's own fault
        p_rv    of a fault that two given versions share
        p_d     of a fault in the decider
        p_all   of a fault in the specification, which all share
        method  paper counts one shared fault at a time: it is right only for rb of 2 and nvp of 3, and can exceed 1
    Outputs:
        failure  the chance that the system fails
    """
    k = _must_fail("n", scheme, n)
    if n == 1:
        return SystemFailure(p_v)
    core = (_exact_core if method == "exact" else _paper_core)(n, k, p_v, p_rv)
    return SystemFailure(either(p_all, either(p_d, core)))


@checked
def hierarchy(
    *,
    outer: Scheme,
    groups: Size,
    inner: Scheme,
    n: Size,
    p_v: Probability,
    p_rv: Probability = 0.0,
    p_d: Probability = 0.0,
    p_all: Probability = 0.0,
    method: Annotated[Literal["exact", "paper", "shared"], checks.OneOf("exact", "paper", "shared")] = "exact",
) -> SystemFailure:
    """One scheme over independent groups, each of which is a scheme of versions that share faults.

    Inputs:
        outer, groups          the outer scheme, and how many groups it has
        inner, n               each group's scheme, and how many versions it has
        p_v, p_rv, p_d, p_all  as for related
        method                 exact and paper give each group a specification of its own, which flatters a hierarchy.
                               shared has one for all: use it to compare with a flat scheme
    Outputs:
        failure  the chance that the system fails
    """
    _must_fail("groups", outer, groups)
    common, own = (p_all, 0.0) if method == "shared" else (0.0, p_all)
    counting: Literal["exact", "paper"] = "paper" if method == "paper" else "exact"
    group = related(scheme=inner, n=n, p_v=p_v, p_rv=p_rv, p_d=p_d, p_all=own, method=counting).failure
    if group > 1:
        raise BadValue("p_rv", f"is too large for method=paper: a group's failure comes to {group:g}", "Use exact.")
    if outer == "rb":
        failure = rb(fail=[group] * groups, accept_wrong=p_d, reject_right=p_d).failure
    else:
        failure = majority(groups, group) + p_d if method == "paper" else either(p_d, majority(groups, group))
    return SystemFailure(either(common, failure))
