import pytest


@pytest.fixture
def save(tmp_path):
    """Write text, bytes, or a mapping of sheet titles to rows, and return the path."""

    def write(content, name="lab.csv", encoding="utf-8"):
        path = tmp_path / name
        if isinstance(content, dict):
            from openpyxl import Workbook

            book, path = Workbook(), path.with_suffix(".xlsx")
            book.remove(book.active)
            for title, rows in content.items():
                sheet = book.create_sheet(title)
                for row in rows:
                    sheet.append(row)
            book.save(path)
        else:
            path.write_bytes(content if isinstance(content, bytes) else content.encode(encoding))
        return path

    return write
