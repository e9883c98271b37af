"""The same blocks as a Word file: real headings and tables, and captions that Word numbers."""

from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np
from docx import Document as new_document
from docx.document import Document
from docx.enum.text import WD_ALIGN_PARAGRAPH
from docx.oxml import OxmlElement
from docx.oxml.ns import qn
from docx.shared import Cm, Pt, RGBColor
from docx.text.paragraph import Paragraph

from ..figures.canvas import NOT_IN_XML
from .blocks import Column, Heading, Notes, Picture, Table

_PAGE, _MARGIN, _TALLEST = (21.0, 29.7), 2.2, 20.5
_WIDTH = _PAGE[0] - 2 * _MARGIN
# The centimetres that a character of a table takes, and the padding of its column.
_LETTER, _PADDING = 0.195, 0.5
_SHORT = 25


def write_word(path: Path, title: str, subtitle: str, sections: Mapping[str, Iterable[object]]) -> None:
    """The figures are the PNG files in figures/ beside `path`."""
    document, numbered = _blank(_clean(title)), {"Figure": 0, "Table": 0}
    document.add_paragraph(_clean(title), "Title")
    document.add_paragraph(_clean(subtitle), "Subtitle")
    for number, (heading, blocks) in enumerate(sections.items(), 1):
        document.add_heading(f"{number}  {heading}", 1)
        for block in blocks:
            if isinstance(block, Heading):
                document.add_heading(_clean(block.text), 2)
            elif isinstance(block, Notes):
                document.add_heading(_clean(block.title), 3)
                for item in block.items:
                    document.add_paragraph(_clean(item), "List Bullet")
            elif isinstance(block, Picture):
                _picture(document, path.parent / "figures" / f"{block.name}.png", block.caption)
                _caption(document, "Figure", numbered, block.caption)
            elif isinstance(block, Table):
                _caption(document, "Table", numbered, block.caption).paragraph_format.keep_with_next = True
                _table(document, block.shown)
            else:
                document.add_paragraph(_clean(str(block)))
    document.save(str(path))


def _clean(text: str) -> str:
    return NOT_IN_XML.sub(" ", text)


def _blank(title: str) -> Document:
    """A4, in black, with the look in the styles, so that a meeting's own template can replace it."""
    document = new_document()
    document.core_properties.title, document.core_properties.author = title[:255], ""
    document.core_properties.comments = ""
    page, styles = document.sections[0], document.styles
    page.page_width, page.page_height = map(Cm, _PAGE)
    page.left_margin = page.right_margin = page.top_margin = page.bottom_margin = Cm(_MARGIN)
    footer = page.footer.paragraphs[0]
    footer.alignment = WD_ALIGN_PARAGRAPH.CENTER
    _field(footer, "PAGE", "1")
    styles["Normal"].font.name, styles["Normal"].font.size = "Calibri", Pt(10.5)
    for name in ("Title", "Subtitle", "Heading 1", "Heading 2", "Heading 3", "Caption"):
        styles[name].font.color.rgb = RGBColor(0, 0, 0)
    styles["Title"].font.size, styles["Caption"].font.bold = Pt(20), False
    for name in ("Table Text", "Table Number"):
        style = styles.add_style(name, styles["Normal"].type)
        style.base_style, style.font.size = styles["Normal"], Pt(8.5)
        style.paragraph_format.space_before = style.paragraph_format.space_after = Pt(1)
        style.paragraph_format.line_spacing = 1
    styles["Table Number"].paragraph_format.alignment = WD_ALIGN_PARAGRAPH.RIGHT
    return document


def _field(paragraph: Paragraph, code: str, shown: str) -> None:
    """A number that Word keeps up to date."""
    field, run = OxmlElement("w:fldSimple", {qn("w:instr"): code}), paragraph.add_run(shown)
    run.bold = code != "PAGE"
    run.element.addprevious(field)
    field.append(run.element)


def _caption(document: Document, kind: str, numbered: dict[str, int], text: str) -> Paragraph:
    numbered[kind] += 1
    paragraph = document.add_paragraph(style="Caption")
    paragraph.add_run(f"{kind} ").bold = True
    _field(paragraph, f"SEQ {kind} \\* ARABIC", str(numbered[kind]))
    paragraph.add_run(f". {_clean(text)}")
    return paragraph


def _picture(document: Document, file: Path, description: str) -> None:
    paragraph = document.add_paragraph()
    paragraph.alignment, paragraph.paragraph_format.keep_with_next = WD_ALIGN_PARAGRAPH.CENTER, True
    paragraph.paragraph_format.space_after = Pt(2)
    picture = paragraph.add_run().add_picture(str(file), width=Cm(_WIDTH))
    if picture.height > Cm(_TALLEST):
        picture.width, picture.height = Cm(_WIDTH * Cm(_TALLEST) / picture.height), Cm(_TALLEST)
    paragraph.runs[0].element.xpath(".//wp:docPr")[0].set("descr", _clean(description))


def _table(document: Document, columns: list[Column]) -> None:
    count = len(columns[0].cells)
    table = document.add_table(count + 1, len(columns), "Light Shading")
    table.autofit = False
    look = table._tbl.tblPr.find(qn("w:tblLook"))
    look.attrib.update({qn("w:firstColumn"): "0", qn("w:noHBand"): "1", qn("w:val"): "0620"})
    widths = [Cm(width) for width in _widths(columns)]
    styles = [
        document.styles["Table Number" if each.style == "number" else "Table Text"].style_id
        for each in columns
    ]
    for own, width in zip(table.columns, widths, strict=True):
        own.width = width
    texts = zip(*([column.heading, *column.cells] for column in columns), strict=True)
    for place, (row, cells) in enumerate(zip(table.rows, texts, strict=True)):
        row._tr.get_or_add_trPr().extend(
            map(OxmlElement, ["w:cantSplit"] if place else ["w:cantSplit", "w:tblHeader"])
        )
        for cell, text, width, style in zip(row.cells, cells, widths, styles, strict=True):
            cell.width, paragraph = width, cell.paragraphs[0]
            paragraph._p.style = style  # By its id: the library's search by name would take most of the time.
            paragraph.add_run(_clean(text))
            if place < count and (count <= _SHORT or not place):
                paragraph.paragraph_format.keep_with_next = True
    document.add_paragraph().paragraph_format.space_after = Pt(0)


def _widths(columns: list[Column]) -> list[float]:
    """Numbers and labels get the room that they need, and text shares what is left."""
    styles = np.array([column.style for column in columns])
    letters = [
        max([3, *map(len, column.cells), *(len(word) + 1 for word in column.heading.split())])
        for column in columns
    ]
    wanted = _PADDING * np.where(styles == "number", 1, 1.5) + _LETTER * np.array(letters)
    wraps = np.isin(styles, ["text", "code", "digest"]) & (wanted > 3)
    if wanted.sum() > _WIDTH and wraps.any():
        room, roots = max(_WIDTH - wanted[~wraps].sum(), 3 * wraps.sum()), np.sqrt(wanted[wraps])
        wanted[wraps] = room * roots / roots.sum()
    return list(wanted / wanted.sum() * np.clip(wanted.sum(), 0.6 * _WIDTH, _WIDTH))
