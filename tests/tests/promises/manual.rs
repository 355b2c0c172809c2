//! Reading names out of a page of a release's manual.

/// The words in backticks.
pub fn code_spans(text: &str) -> Vec<String> {
    let spans = text.split('`').skip(1).step_by(2);
    spans.map(String::from).collect()
}

/// The words in backticks in one column, of each table that has a column with this heading.
#[track_caller]
pub fn column(page: &str, heading: &str) -> Vec<String> {
    let mut names = Vec::new();
    for paragraph in page.split("\n\n") {
        let mut rows = paragraph.lines().map(cells);
        let headings = rows.next().unwrap_or_default();
        let Some(index) = headings.iter().position(|cell| cell == heading) else {
            continue;
        };

        for row in rows {
            names.extend(code_spans(&row[index]));
        }
    }
    assert!(!names.is_empty(), "no table has a column {heading:?}");
    names
}

/// The text from a heading up to the next heading.
#[track_caller]
pub fn section<'a>(page: &'a str, heading: &str) -> &'a str {
    let Some((_, rest)) = page.split_once(&format!("# {heading}\n")) else {
        panic!("there is no heading {heading:?}");
    };
    rest.split_once("\n#").map_or(rest, |(section, _)| section)
}

/// The first paragraph that holds these words.
#[track_caller]
pub fn paragraph<'a>(page: &'a str, words: &str) -> &'a str {
    let found = page.split("\n\n").find(|text| text.contains(words));
    found.unwrap_or_else(|| panic!("no paragraph has {words:?}"))
}

/// The cells of a table's row. Other lines have none.
fn cells(line: &str) -> Vec<String> {
    let Some(row) = line.strip_prefix('|') else {
        return Vec::new();
    };

    // A cell may hold an escaped bar.
    let row = row.replace("\\|", "/");
    row.split('|').map(|cell| cell.trim().into()).collect()
}
