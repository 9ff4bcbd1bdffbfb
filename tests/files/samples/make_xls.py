"""Writes people.xls. It needs xlwt, which nothing else does. Run it in this folder."""

ROWS = [
    ["name", "height", "weight", "score"],
    ["ann", 1.5, 60, -1250.5],
    ["béa", 1.75, 72, 0.25],
    ["cy", None, 81, 3],
    ["di", 1.625, None, 12000],
]

if __name__ == "__main__":
    import xlwt

    book = xlwt.Workbook()
    book.add_sheet("About").write(0, 0, "Four people")
    sheet = book.add_sheet("People")
    for i, row in enumerate(ROWS):
        for j, value in enumerate(row):
            sheet.write(i + 2, j + 1, value)
    book.save("people.xls")
