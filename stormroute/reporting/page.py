"""Self-contained HTML pages. Plain strings are always escaped; only `Markup` is trusted."""

from collections.abc import Iterable, Sequence
from importlib.resources import files

from markupsafe import Markup

from stormroute import __version__

_PAGE = Markup("""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; style-src 'unsafe-inline'; img-src data:">
<title>{title}</title>
<style>{style}</style>
</head>
<body>
<header><div><p class="brand">stormroute</p><h1>{title}</h1><p>{subtitle}</p></div></header>
<main>
{body}
</main>
<footer>Made by stormroute {version}</footer>
</body>
</html>
""")


def page(title: str, subtitle: str, *parts: str) -> str:
    style = Markup(files(__package__).joinpath("page.css").read_text("utf-8"))
    body = Markup("\n").join(parts)
    return str(
        _PAGE.format(title=title, subtitle=subtitle, style=style, body=body, version=__version__)
    )


def section(heading: str, lead: str, *parts: str) -> Markup:
    layout = Markup('<section><h2>{}</h2><p class="lead">{}</p>\n{}</section>')
    return layout.format(heading, lead, Markup("\n").join(parts))


def tiles(figures: Iterable[tuple[str, str, str]]) -> Markup:
    """Headline figures, each as a label, a value and a remark."""
    tile = Markup("<div><dt>{}</dt><dd><strong>{}</strong>{}</dd></div>")
    return Markup('<dl class="tiles">{}</dl>').format(_each(tile, figures))


def bullets(items: Iterable[str]) -> Markup:
    return Markup("<ul>{}</ul>").format(_each(Markup("<li>{}</li>"), zip(items)))


def table(headings: Sequence[str], rows: Iterable[Sequence[str]], text_columns: int = 1) -> Markup:
    """The first `text_columns` are set as text, and the rest as figures."""

    def row(cell: Markup, cells: Sequence[str]) -> Markup:
        kinds = ["text"] * text_columns + ["figure"] * (len(cells) - text_columns)
        return Markup("<tr>{}</tr>\n").format(_each(cell, zip(kinds, cells, strict=True)))

    head = row(Markup('<th scope="col" class="{}">{}</th>'), headings)
    body = Markup().join(row(Markup('<td class="{}">{}</td>'), cells) for cells in rows)
    layout = Markup('<div class="wide"><table><thead>{}</thead><tbody>{}</tbody></table></div>')
    return layout.format(head, body)


def bar(hatched: float, solid: float = 0.0) -> Markup:
    """A bar for a table's cell, in two parts, each a share of the cell's width."""
    layout = Markup(
        '<span class="bar"><i class="hatched" style="width:{:.1%}"></i>'
        '<i style="width:{:.1%}"></i></span>'
    )
    return layout.format(max(0.0, hatched), max(0.0, solid))


def strong(text: str) -> Markup:
    return Markup("<strong>{}</strong>").format(text)


def _each(layout: Markup, fillings: Iterable[Sequence[str]]) -> Markup:
    return Markup().join(layout.format(*filling) for filling in fillings)
