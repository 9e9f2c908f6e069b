//! The rectangles of the result that are still to be computed.

use std::ops::Range;

use sgpd_core::codes::Code;
use sgpd_kernel::Shape;

use super::account::Costs;

/// Columns count within the section.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Area {
    pub section: usize,
    /// The tile of a stored operand that it lies in.
    pub stored_tile: usize,
    pub rows: Range<usize>,
    pub cols: Range<usize>,
}

/// The size of the tiles may change between any two of them, so the rest is kept uncut.
pub(super) struct Tiles(Vec<Area>);

impl Tiles {
    pub fn new(areas: impl DoubleEndedIterator<Item = Area>) -> Self {
        Self(areas.filter(|area| !area.rows.is_empty() && !area.cols.is_empty()).rev().collect())
    }

    /// The top left rectangle of what is left. `tile` gives the size for a section.
    pub fn next(&mut self, tile: impl Fn(usize) -> Shape) -> Option<Area> {
        let area = self.0.pop()?;
        let (tile, Area { rows, cols, .. }) = (tile(area.section), area.clone());
        let bottom = rows.end.min(rows.start + tile.rows);
        let right = cols.end.min(cols.start + tile.cols);
        let part = |rows, cols| Area { rows, cols, ..area };
        let rest =
            [part(bottom..rows.end, cols.clone()), part(rows.start..bottom, right..cols.end)];
        self.0.extend(rest.into_iter().filter(|x| !x.rows.is_empty() && !x.cols.is_empty()));
        Some(part(rows.start..bottom, cols.start..right))
    }

    pub fn put_back(&mut self, area: Area) {
        self.0.push(area);
    }

    pub fn left(&self) -> &[Area] {
        &self.0
    }
}

impl Costs {
    /// Adds those of a product that is cut into tiles of this size.
    pub fn add(&mut self, code: &Code, whole: Shape, tile: Shape, stored: bool) {
        let (split, answers) = (code.split(), code.recovery_threshold() as f64);
        // The tiles along one side, and that side of a block summed over them.
        let along = |whole: usize, tile: usize, parts: usize| {
            let padded = whole / tile * tile.div_ceil(parts) + (whole % tile).div_ceil(parts);
            (whole.div_ceil(tile), padded as f64)
        };
        let (down, m) = along(whole.rows, tile.rows, split.t());
        let (deep, k) = along(whole.inner, tile.inner, split.s());
        let (across, n) = along(whole.cols, tile.cols, split.d());
        let load = answers * m * n * deep as f64;
        let of_b = if stored { 0.0 } else { k * n * down as f64 };
        self.tiles = self.tiles.saturating_add(down.saturating_mul(deep).saturating_mul(across));
        self.load += load;
        self.traffic += load + answers * (m * k * across as f64 + of_b);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn tiles_of_changing_sizes_cover_the_result_once() {
        let whole = Area { section: 0, stored_tile: 0, rows: 0..23, cols: 0..31 };
        let (mut tiles, mut covered) = (Tiles::new([whole].into_iter()), [[0; 31]; 23]);
        for turn in 0.. {
            let size = Shape::new(1 + turn * 5 % 11, 1, 1 + turn * 3 % 13);
            let Some(area) = tiles.next(|_| size) else { break };
            assert!(area.rows.len() <= size.rows && area.cols.len() <= size.cols);
            if turn % 4 == 1 {
                tiles.put_back(area);
                continue;
            }
            for row in &mut covered[area.rows] {
                row[area.cols.clone()].iter_mut().for_each(|count| *count += 1);
            }
        }
        assert_eq!(covered, [[1; 31]; 23]);
    }
}
