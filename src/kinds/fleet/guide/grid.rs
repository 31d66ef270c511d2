//! The cells of the value function: the busiest hexagons of the H3 grid, numbered from 0.

use std::cmp::Reverse;

use h3o::{CellIndex, LatLng, Resolution};
use indexmap::{IndexMap, IndexSet};
use serde::{Deserialize, Serialize};

use crate::geo::{EARTH_RADIUS_KM, Place, Point};

/// Its cells are about a kilometre across.
const FINEST_RESOLUTION: Resolution = Resolution::Eight;
const MAX_CELLS: usize = 1_500;
/// A resolution is too fine if its busiest cells hold less than this share of the rides' ends.
const MIN_COVERAGE: f64 = 0.97;
/// A resolution is also too fine if the longest pickup spans more than this many of its cells' edges.
/// That bounds the number of cells that the solver visits for each ride.
const MAX_PICKUP_IN_EDGES: f64 = 12.0;
/// A place outside the grid is counted to the nearest cell within this many rings of hexagons.
const SEARCH_RINGS: u32 = 3;

#[derive(Debug, Serialize, Deserialize)]
pub struct Grid {
    pub resolution: u8,
    /// The H3 index of each cell, the busiest first.
    cells: IndexSet<u64>,
}

/// The mean of the places in a cell where rides begin or end, and their spread around it.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Centroid {
    pub centre: Point,
    /// The places' mean squared distance from the centre.
    variance_km2: f64,
}

/// The sum of the places that have been found in one cell.
#[derive(Default)]
struct PlaceSum {
    count: usize,
    vector: [f64; 3],
}

impl Grid {
    /// The finest grid that covers nearly all of the places, and the centroid of each of its cells.
    pub fn covering(places: &[Place], max_pickup_km: f64) -> (Self, Vec<Centroid>) {
        let mut resolution = FINEST_RESOLUTION;
        while let Some(coarser) = resolution.pred() {
            if max_pickup_km <= MAX_PICKUP_IN_EDGES * resolution.edge_length_km() {
                let cells = busiest_cells(places, resolution);
                let covered: usize = cells.values().map(|sum| sum.count).sum();
                if covered as f64 >= MIN_COVERAGE * places.len() as f64 {
                    return Self::of_cells(resolution, cells);
                }
            }
            resolution = coarser;
        }
        Self::of_cells(resolution, busiest_cells(places, resolution))
    }

    fn of_cells(resolution: Resolution, cells: IndexMap<u64, PlaceSum>) -> (Self, Vec<Centroid>) {
        let centroids = cells.values().map(PlaceSum::centroid).collect();
        (Self { resolution: resolution.into(), cells: cells.into_keys().collect() }, centroids)
    }

    /// The number of the cell that holds a place, or else of one that is close to it.
    pub fn find(&self, place: Place) -> Option<usize> {
        let cell = cell_at(place, Resolution::try_from(self.resolution).ok()?)?;
        self.index_of(cell)
            .or_else(|| cell.grid_disk_safe(SEARCH_RINGS).find_map(|near| self.index_of(near)))
    }

    /// The H3 cells, in the order of their numbers.
    pub fn cells(&self) -> impl Iterator<Item = CellIndex> {
        self.cells.iter().filter_map(|&cell| CellIndex::try_from(cell).ok())
    }

    /// For each cell, the cells of the grid that touch it.
    pub fn neighbours(&self) -> Vec<Vec<usize>> {
        let around = |cell: CellIndex| {
            let others = cell.grid_disk_safe(1).filter(|&other| other != cell);
            others.filter_map(|other| self.index_of(other)).collect()
        };
        self.cells().map(around).collect()
    }

    fn index_of(&self, cell: CellIndex) -> Option<usize> {
        self.cells.get_index_of(&u64::from(cell))
    }
}

impl Centroid {
    /// Of a single place.
    pub fn at(centre: Point) -> Self {
        Self { centre, variance_km2: 0.0 }
    }

    /// Whether a point is within so many km of the cell's places, going by their spread.
    pub fn is_within(self, point: Point, km: f64) -> bool {
        self.centre.km_to(point) <= km + 2.0 * self.variance_km2.sqrt()
    }

    /// The root mean square distance between a place of this cell and one of the other. It is above
    /// 0 even within one cell, if that cell's places differ.
    pub fn typical_km_to(self, other: Self) -> f64 {
        (self.centre.km_to(other.centre).powi(2) + self.variance_km2 + other.variance_km2).sqrt()
    }
}

impl PlaceSum {
    fn add(&mut self, place: Place) {
        self.count += 1;
        for (sum, coordinate) in self.vector.iter_mut().zip(place.point().0) {
            *sum += coordinate;
        }
    }

    fn centroid(&self) -> Centroid {
        let length = self.vector.iter().map(|part| part * part).sum::<f64>().sqrt();
        // For unit vectors, the mean squared chord to their direction is 2 (1 − the mean's length).
        let mean_squared_chord = 2.0 * (1.0 - length / self.count as f64).max(0.0);
        Centroid {
            centre: Point(self.vector.map(|part| part / length)),
            variance_km2: mean_squared_chord * EARTH_RADIUS_KM.powi(2),
        }
    }
}

fn cell_at(place: Place, resolution: Resolution) -> Option<CellIndex> {
    Some(LatLng::new(place.lat, place.lon).ok()?.to_cell(resolution))
}

/// The cells that hold the most places, by their H3 index and the busiest first.
fn busiest_cells(places: &[Place], resolution: Resolution) -> IndexMap<u64, PlaceSum> {
    let mut cells: IndexMap<u64, PlaceSum> = IndexMap::new();
    for &place in places {
        if let Some(cell) = cell_at(place, resolution) {
            cells.entry(cell.into()).or_default().add(place);
        }
    }
    cells.sort_by_key(|_, sum| Reverse(sum.count));
    cells.truncate(MAX_CELLS);
    cells
}
