"""A review as one self-contained HTML page."""

import jinja2

from ldecm.codegen.emit.render import TEMPLATES
from ldecm.codegen.evidence.review import Review


def review_html(review: Review) -> str:
    source = (TEMPLATES / "evidence/report.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(
        autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
    )
    environment.filters["count"] = "{:,}".format
    return environment.from_string(source).render(review=review, **vars(review))
