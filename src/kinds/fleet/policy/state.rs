//! What belongs to one running policy: its guide, and a cache that depends on that guide.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::kinds::fleet::guide::Guide;
use crate::kinds::fleet::model::drivers::{DriverChange, Drivers};
use crate::kinds::fleet::spec::Driver;

/// The default is the state of a policy that has no guide yet, and it fits any model.
#[derive(Debug, Default, Serialize, Deserialize)]
pub struct PolicyState {
    /// It is shared with any advice that is being computed.
    guide: Option<Arc<Guide>>,
    /// The cell that each driver would set out from, which is too slow to look up for every candidate of
    /// every ride. It is empty while there is no guide.
    driver_cells: Vec<Option<u32>>,
}

impl PolicyState {
    /// Puts a stored state together again. `driver_cells` has an entry for each driver.
    pub fn restore(guide: Option<Guide>, driver_cells: Vec<Option<u32>>) -> Self {
        let driver_cells = if guide.is_some() { driver_cells } else { Vec::new() };
        Self { guide: guide.map(Arc::new), driver_cells }
    }

    pub fn guide(&self) -> Option<&Guide> {
        self.guide.as_deref()
    }

    pub fn shared_guide(&self) -> Option<Arc<Guide>> {
        self.guide.clone()
    }

    /// Returns `None` if there is no guide, or if the driver has no location in or near its grid.
    #[inline]
    pub fn driver_cell(&self, driver: usize) -> Option<u32> {
        *self.driver_cells.get(driver)?
    }

    pub fn install_guide(&mut self, guide: Guide, drivers: &Drivers, listed: &[Driver]) {
        self.guide = Some(Arc::new(guide));
        self.observe(DriverChange::Replaced, drivers, listed);
    }

    /// Follows a change that the model has made. `listed` is the spec's list after that change.
    pub fn observe(&mut self, change: DriverChange, drivers: &Drivers, listed: &[Driver]) {
        let Some(guide) = &self.guide else { return };
        let cell_of =
            |index| guide.grid.find(drivers.start_of(listed, index)?).map(|cell| cell as u32);
        match change {
            DriverChange::Added => self.driver_cells.push(cell_of(listed.len() - 1)),
            DriverChange::Moved(index) => self.driver_cells[index] = cell_of(index),
            DriverChange::Removed(index) => _ = self.driver_cells.remove(index),
            DriverChange::Replaced => self.driver_cells = (0..listed.len()).map(cell_of).collect(),
        }
    }
}
