"""Short text and HTML forms of the objects that users get back."""

from collections.abc import Iterable


class Summarised:
    """Gives a result type a one-line `repr`, and a table in a notebook."""

    def _summary(self) -> dict[str, object]:
        """The few figures to show, by name."""
        raise NotImplementedError

    def __repr__(self) -> str:
        figures = ", ".join(f"{name}={value!r}" for name, value in self._summary().items())
        return f"{type(self).__name__}({figures})"

    def _repr_html_(self) -> str:
        return html_table([self._summary()])


def html_table(records: list[dict[str, object]]) -> str:
    """An HTML table with a row for each record. The first record's keys are the header."""
    from html import escape

    def row(tag: str, cells: Iterable[object]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(str(cell))}</{tag}>' for cell in cells)}</tr>"

    body = "".join(row("td", record.values()) for record in records)
    return f"<table>{row('th', records[0] if records else ())}{body}</table>"
