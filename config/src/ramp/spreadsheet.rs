//! Makes plain rows of a ramp that a spreadsheet has saved, in which a cell may be empty or have a line break, and a
//! header may name the columns in any order.

/// The names of the column of values, in upper case.
const VALUE_NAMES: [&str; 8] = ["VALUE", "ELEVATION", "HEIGHT", "DEPTH", "Z", "WERT", "QUANTITY", "CLASS"];
/// A quoted cell that is not closed within this many lines is not taken for one.
const MAX_CELL_LINES: usize = 10;

/// Returns a text with the same number of lines, whose rows have the value, the colour and the label in that order.
pub fn to_plain_rows(text: &str) -> String {
    let mut rows = join_quoted_lines(text);
    if let Some((index, order)) = rows.iter().enumerate().find_map(|(index, row)| Some((index, ColumnOrder::of(row)?)))
    {
        rows[index].clear();
        let is_data = |row: &str| !row.starts_with("# ") && !row.to_uppercase().contains("INTERPOLATION");
        for row in rows[index..].iter_mut().filter(|row| row.contains(order.delimiter) && is_data(row)) {
            *row = order.rearrange(row);
        }
    }
    rows.join("\n")
}

/// Returns the index of a line that has more empty cells before the end of its colour than others, so that its numbers
/// would be taken for those of other columns.
pub fn find_row_with_gap(text: &str) -> Option<usize> {
    let mut gap_counts = text.lines().enumerate().filter_map(|(index, row)| Some((index, count_gaps(row)?)));
    let fewest = gap_counts.clone().map(|(_, count)| count).min()?;
    gap_counts.find(|&(_, count)| count > fewest).map(|(index, _)| index)
}

/// Counts the empty cells before a row's fourth number. Returns `None` unless its first four other cells are numbers.
fn count_gaps(row: &str) -> Option<usize> {
    let cells = split_cells(row, if row.contains(';') { ';' } else { ',' }, usize::MAX);
    let filled =
        cells.iter().map(|cell| cell.trim_matches([' ', '"'])).enumerate().filter(|(_, cell)| !cell.is_empty());
    let is_number = |cell: &str| cell.replace(',', ".").parse::<f64>().is_ok();
    let numbers: Vec<usize> = filled.take(4).filter(|(_, cell)| is_number(cell)).map(|(column, _)| column).collect();
    numbers.get(3).map(|column| column - 3)
}

/// Puts the lines of each quoted cell together, and leaves empty lines in their place.
fn join_quoted_lines(text: &str) -> Vec<String> {
    let mut rows: Vec<String> = text.lines().map(Into::into).collect();
    let has_odd_quotes = |row: &String| row.matches('"').count() % 2 == 1;
    for index in 0..rows.len() {
        let opens_cell = rows[index]
            .rsplit_once('"')
            .is_some_and(|(before, _)| before.is_empty() || before.ends_with([',', ';', '\t']));
        if opens_cell
            && has_odd_quotes(&rows[index])
            && let Some(last) = rows[index + 1..].iter().take(MAX_CELL_LINES).position(has_odd_quotes)
        {
            let continuation: Vec<String> = rows[index + 1..=index + 1 + last].iter_mut().map(std::mem::take).collect();
            rows[index] = format!("{} {}", rows[index], continuation.join(" "));
        }
    }
    rows
}

/// Splits a row at the delimiters that are not within quotes. The last of `max_cells` has the rest of the row.
fn split_cells(row: &str, delimiter: char, max_cells: usize) -> Vec<&str> {
    let mut is_in_quotes = false;
    let is_boundary = |character| {
        is_in_quotes ^= character == '"';
        character == delimiter && !is_in_quotes
    };
    row.splitn(max_cells, is_boundary).collect()
}

/// Where a header has the columns.
struct ColumnOrder {
    delimiter: char,
    column_count: usize,
    /// The columns of the value, red, green, blue, alpha and the label, counted from 0. The last two may be missing.
    columns: [Option<usize>; 6],
}

impl ColumnOrder {
    /// Returns `None` unless a line is a header that names the value and the colour, and that rows cannot be read
    /// without.
    fn of(line: &str) -> Option<Self> {
        let delimiter = [';', '\t', '|', ','].into_iter().find(|&delimiter| line.contains(delimiter))?;
        let names: Vec<String> = split_cells(line, delimiter, usize::MAX)
            .iter()
            .map(|cell| cell.trim_matches([' ', '"']).to_uppercase())
            .collect();
        let column_of = |known: &[&str]| known.iter().find_map(|known| names.iter().position(|name| name == known));
        let alpha = column_of(&["ALPHA", "A", "OPACITY"]);
        let label = column_of(&["LABEL", "NAME", "DESCRIPTION"]);
        let [red, green, blue] = [["RED", "R"], ["GREEN", "G"], ["BLUE", "B"]].map(|known| column_of(&known));
        let required = [column_of(&VALUE_NAMES)?, red?, green?, blue?];
        let is_usual = required == [0, 1, 2, 3] && alpha.is_none_or(|column| column == 4) && label != Some(4);
        let [value, red, green, blue] = required.map(Some);
        (!is_usual).then_some(Self {
            delimiter,
            column_count: names.len(),
            columns: [value, red, green, blue, alpha, label],
        })
    }

    fn rearrange(&self, row: &str) -> String {
        let cells = split_cells(row, self.delimiter, self.column_count);
        let [value, red, green, blue, alpha, label] =
            self.columns.map(|column| column.and_then(|column| cells.get(column)).map_or("", |cell| cell.trim()));
        if [value, red, green, blue].iter().all(|cell| cell.is_empty()) {
            return String::new();
        }
        // A label that is a number must not be taken for alpha.
        let alpha = if alpha.is_empty() && !blue.is_empty() { "255" } else { alpha };
        [value, red, green, blue, alpha, label].join(";")
    }
}
