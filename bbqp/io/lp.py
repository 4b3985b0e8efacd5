"""ILP1 in the LP format that integer programming solvers read."""

from __future__ import annotations

from bbqp.problem import Problem, signed


def write_lp(p: Problem) -> str:
    """The variables are x0.., y0.., and z<i>_<j> for each nonzero."""
    from scipy import sparse

    entries = sparse.coo_array(p.Q)
    triples = list(
        zip(entries.row.tolist(), entries.col.tolist(), entries.data.tolist(), strict=True)
    )
    binaries = [f"x{i}" for i in range(p.shape[0])] + [f"y{j}" for j in range(p.shape[1])]
    terms = list(zip([*p.c.tolist(), *p.d.tolist()], binaries, strict=True))
    terms += [(q, f"z{i}_{j}") for i, j, q in triples]
    lines = ["Maximize" if p.sense == "max" else "Minimize", " obj:"]
    for value, name in terms + [(p.offset, "")] * bool(p.offset):
        lines.append(f"  {'-' if value < 0 else '+'} {abs(value)!r} {name}".rstrip())
    lines.append("Subject To")
    for i, j, q in triples:
        z = f"z{i}_{j}"
        lines += [f" a{i}_{j}: {z} - x{i} <= 0", f" b{i}_{j}: {z} - y{j} <= 0"]
        if signed(p, q) < 0:
            lines.append(f" c{i}_{j}: {z} - x{i} - y{j} >= -1")
    return "\n".join([*lines, "Binary", *(f" {name}" for _, name in terms), "End", ""])
