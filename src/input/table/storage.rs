//! Holds rows compactly: a filled cell takes its text and 6 bytes, an empty one nothing, and a row
//! 8 bytes. They are kept in blocks, so that a growing table is never copied.

/// A block is closed after the row that brings it to this size.
const BLOCK_BYTES: usize = 128 << 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Cell<'a> {
    pub text: &'a str,
    /// The file held a number or a date here, and not text. So the reader has spelt it, and the
    /// conventions of the file's text do not apply.
    pub is_typed: bool,
}

#[derive(Debug, Default)]
pub struct Rows {
    closed: Vec<Block>,
    open: Block,
    count: usize,
}

#[derive(Debug, Default, Clone)]
struct Block {
    /// The text of all its cells, end to end.
    text: String,
    /// These three have an item for each cell.
    text_ends: Vec<u32>,
    columns: Vec<u8>,
    is_typed: Vec<bool>,
    rows: Vec<RowEnd>,
    /// The number of rows in the blocks before it.
    first_row: usize,
}

#[derive(Debug, Clone, Copy)]
struct RowEnd {
    line: u32,
    /// The number of cells in the block, up to the end of this row.
    cells: u32,
}

/// The filled cells of one row.
#[derive(Clone, Copy)]
pub struct Cells<'a> {
    block: &'a Block,
    start: usize,
    end: usize,
}

impl Rows {
    /// Adds a cell to the row that is being written.
    pub fn push(&mut self, column: usize, cell: Cell) {
        let block = &mut self.open;
        block.text.push_str(cell.text);
        block.text_ends.push(block.text.len().try_into().expect("a row's length is bounded"));
        block.columns.push(column.try_into().expect("the number of columns is bounded"));
        block.is_typed.push(cell.is_typed);
    }

    /// Returns the size of the block that this closes, or else 0.
    pub fn end_row(&mut self, line: usize) -> usize {
        let line = line.try_into().unwrap_or(u32::MAX);
        self.open.rows.push(RowEnd { line, cells: self.open.columns.len() as u32 });
        self.count += 1;
        let bytes = self.open.bytes();
        if bytes < BLOCK_BYTES {
            return 0;
        }
        // A clone has no spare capacity.
        self.closed.push(self.open.clone());
        self.open.clear();
        self.open.first_row = self.count;
        bytes
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// A row's line in the file, and its cells.
    pub fn get(&self, index: usize) -> (usize, Cells<'_>) {
        let earlier =
            self.closed.partition_point(|block| block.first_row + block.rows.len() <= index);
        let block = self.closed.get(earlier).unwrap_or(&self.open);
        block.row(index - block.first_row)
    }

    pub fn iter(&self) -> impl Iterator<Item = (usize, Cells<'_>)> {
        let blocks = self.closed.iter().chain([&self.open]);
        blocks.flat_map(|block| (0..block.rows.len()).map(|index| block.row(index)))
    }
}

impl Block {
    fn bytes(&self) -> usize {
        let cell_bytes = size_of::<u32>() + size_of::<u8>() + size_of::<bool>();
        self.text.len() + self.columns.len() * cell_bytes + size_of_val(&self.rows[..])
    }

    fn clear(&mut self) {
        self.text.clear();
        self.text_ends.clear();
        self.columns.clear();
        self.is_typed.clear();
        self.rows.clear();
    }

    fn row(&self, index: usize) -> (usize, Cells<'_>) {
        let start = index.checked_sub(1).map_or(0, |before| self.rows[before].cells);
        let RowEnd { line, cells: end } = self.rows[index];
        (line as usize, Cells { block: self, start: start as usize, end: end as usize })
    }

    fn cell(&self, index: usize) -> Cell<'_> {
        let start = index.checked_sub(1).map_or(0, |before| self.text_ends[before]);
        let text = &self.text[start as usize..self.text_ends[index] as usize];
        Cell { text, is_typed: self.is_typed[index] }
    }
}

impl<'a> Cells<'a> {
    pub fn get(self, column: usize) -> Option<Cell<'a>> {
        let columns = &self.block.columns[self.start..self.end];
        let is_wanted = |known: &u8| usize::from(*known) == column;
        // In a row with no gaps, each cell is at its column's index.
        let is_in_place = columns.get(column).is_some_and(is_wanted);
        let place = if is_in_place { column } else { columns.iter().position(is_wanted)? };
        Some(self.block.cell(self.start + place))
    }

    /// Each cell with its column.
    pub fn iter(self) -> impl Iterator<Item = (usize, Cell<'a>)> {
        let Self { block, start, end } = self;
        (start..end).map(move |index| (block.columns[index].into(), block.cell(index)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_row_can_be_found_by_its_index_across_blocks() {
        let mut rows = Rows::default();
        for index in 0..30_000 {
            rows.push(0, Cell { text: &index.to_string(), is_typed: false });
            rows.end_row(index + 2);
        }
        assert!(rows.closed.len() > 2);
        for index in 0..rows.count() {
            let (line, cells) = rows.get(index);
            assert_eq!((line, cells.get(0).unwrap().text), (index + 2, &*index.to_string()));
        }
    }
}
