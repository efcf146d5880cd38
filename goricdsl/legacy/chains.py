"""Restrictions between two operands, joined into the chains and sets that a person would write."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

_REVERSED = {">": "<", "<": ">", "=": "="}

Member = tuple[str, ...]  # of a chain: one operand, or a set


@dataclass(frozen=True, slots=True)
class Link:
    """`left` names a parameter, and `right` is a parameter or a number."""

    left: str
    relation: str
    right: str


def chains(links: Iterable[Link]) -> list[str]:
    """Return chains that expand to exactly these links, each of them once."""
    given = list(links)
    rising = all(link.relation != ">" for link in given)
    onward = "<" if rising else ">"
    sets = _sets(given)
    steps: dict[tuple[Member, str, Member], None] = {}
    for link in given:
        left, relation, right = sets[link.left], link.relation, sets[link.right]
        if relation not in ("=", onward):
            left, relation, right = right, onward, left
        if (right, "=", left) not in steps or relation != "=":
            steps[left, relation, right] = None
    return [_spelled(members, relations) for members, relations in _trails(list(steps))]


def _is_number(operand: str) -> bool:
    return not operand[0].isalpha()


def _sets(links: Sequence[Link]) -> dict[str, Member]:
    """Put together the parameters that stand in the same relations to the same operands."""
    relations: dict[str, set[tuple[str, str]]] = defaultdict(set)
    for link in links:
        relations[link.left].add((link.relation, link.right))
        relations[link.right].add((_REVERSED[link.relation], link.left))
    alike: dict[object, list[str]] = defaultdict(list)
    for operand, own in relations.items():
        is_inside_equality = all(relation == "=" and not _is_number(other) for relation, other in own)
        alike[operand if _is_number(operand) or is_inside_equality else frozenset(own)].append(operand)
    return {operand: member for member in map(tuple, alike.values()) for operand in member}


def _trails(steps: Sequence[tuple[Member, str, Member]]) -> list[tuple[list[Member], list[str]]]:
    """Walk from each unused step as far as possible, in both directions."""
    after: dict[Member, list[tuple[int, str, Member]]] = defaultdict(list)
    before: dict[Member, list[tuple[int, str, Member]]] = defaultdict(list)
    for index, (left, relation, right) in reversed(list(enumerate(steps))):
        after[left].append((index, relation, right))
        before[right].append((index, relation, left))
        if relation == "=":
            after[right].append((index, relation, left))
            before[left].append((index, relation, right))
    used, trails = set(), []
    for first, (left, relation, right) in enumerate(steps):
        if first in used:
            continue
        used.add(first)
        members, relations = [left, right], [relation]
        for ways in (after, before):
            while ways[members[-1]] and not _is_number(members[-1][0]):
                index, relation, member = ways[members[-1]].pop()
                if index not in used:
                    used.add(index)
                    members.append(member)
                    relations.append(relation)
            members.reverse()
            relations.reverse()
        trails.append((members, relations))
    return trails


def _spelled(members: Sequence[Member], relations: Sequence[str]) -> str:
    if _is_number(members[0][0]) and not _is_number(members[-1][0]):
        members, relations = members[::-1], [_REVERSED[relation] for relation in relations[::-1]]
    words = [member[0] if len(member) == 1 else "{" + ", ".join(member) + "}" for member in members]
    return words[0] + "".join(f" {r} {word}" for r, word in zip(relations, words[1:], strict=True))
