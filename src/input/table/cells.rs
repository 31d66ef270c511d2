//! Reads a row's cells as numbers, times and JSON.

use std::ops::RangeInclusive;

use jiff::Timestamp;
use jiff::tz::TimeZone;
use serde::de::DeserializeOwned;

use super::error::CellError;
use super::reading::{DateOrder, DecimalMark};
use super::times::Digits;
use super::{Column, Row, numbers, times};
use crate::input::json::text::with_null_for_nan;
use crate::input::spelling::shorten;
use crate::input::{json, limits};

/// How R, pandas, databases and spreadsheets write a missing value, in any case.
const MISSING: [&str; 11] =
    ["NA", "N/A", "#N/A", "<NA>", "NaN", "-NaN", "NaT", "NULL", "(null)", "None", "\\N"];
const TRUE: [&str; 6] = ["true", "t", "yes", "y", "1", "1.0"];
const FALSE: [&str; 6] = ["false", "f", "no", "n", "0", "0.0"];

const BARE_DATE: &str =
    "is not a time, but a date with no time of day; write it as 2023-02-01 08:00";
const NOT_ON_CALENDAR: &str =
    "is not a time such as 2023020108 or 202302010800, as others in its column are";
const UNCLEAR_DIGITS: &str =
    "could be a count since 1970, or a date and a time run together; write it as 2023-02-01 08:00";

fn is_among(text: &str, words: &[&str]) -> bool {
    words.iter().any(|word| word.eq_ignore_ascii_case(text))
}

impl<'a> Row<'a> {
    /// `None` for an empty cell.
    pub fn text(&self, column: Column) -> Option<&'a str> {
        self.cells.get(column.index?).map(|cell| cell.text)
    }

    /// `None` for an empty cell, and for a mark of a missing value such as `NA`.
    pub fn value(&self, column: Column) -> Option<&'a str> {
        self.text(column).filter(|text| !is_among(text, &MISSING))
    }

    pub fn boolean(&self, column: Column) -> Result<Option<bool>, CellError> {
        match self.value(column) {
            None => Ok(None),
            Some(text) if is_among(text, &TRUE) => Ok(Some(true)),
            Some(text) if is_among(text, &FALSE) => Ok(Some(false)),
            Some(text) => {
                Err(self.error(column, format!("`{}` is not true or false", shorten(text))))
            }
        }
    }

    pub fn number(&self, column: Column) -> Result<Option<f64>, CellError> {
        let (Some(text), Some(index)) = (self.value(column), column.index) else { return Ok(None) };
        let known = (numbers::has_mark(text) && !self.is_typed(column))
            .then(|| self.table.decimal_mark(index));
        let readings = match known.unwrap_or(Some(DecimalMark::Point)) {
            Some(mark) => [numbers::read(text, mark), None],
            None => [DecimalMark::Point, DecimalMark::Comma].map(|mark| numbers::read(text, mark)),
        };
        let fault = match readings {
            [Some(one), Some(other)] if one != other => {
                format!("could be {one} or {other}; give `decimal` as `point` or `comma`")
            }
            [Some(number), _] | [_, Some(number)] => return Ok(Some(number)),
            [None, None] => "is not a number such as 1234.5".into(),
        };
        Err(self.error(column, format!("`{}` {fault}", shorten(text))))
    }

    pub fn number_within(
        &self,
        column: Column,
        range: RangeInclusive<f64>,
    ) -> Result<Option<f64>, CellError> {
        match self.number(column)? {
            Some(number) if !range.contains(&number) => {
                Err(self
                    .error(column, format!("must be from {} to {}", range.start(), range.end())))
            }
            number => Ok(number),
        }
    }

    pub fn required_number(
        &self,
        column: Column,
        range: RangeInclusive<f64>,
    ) -> Result<f64, CellError> {
        self.number_within(column, range)?
            .ok_or_else(|| self.error(column, "the number is missing"))
    }

    /// `fault` says what is wrong with a cell that is no `T`.
    pub fn json<T: DeserializeOwned>(
        &self,
        column: Column,
        fault: &str,
    ) -> Result<Option<T>, CellError> {
        let parsed = self
            .value(column)
            .map(|text| json::parse(with_null_for_nan(text).as_bytes()))
            .transpose();
        parsed.map_err(|error| {
            self.error(column, format!("{fault}: {}", shorten(&error.to_string())))
        })
    }

    /// A date with a time of day. Without an offset it is local to `zone`.
    pub fn time(&self, column: Column, zone: &TimeZone) -> Result<Timestamp, CellError> {
        let (Some(text), Some(index)) = (self.value(column), column.index) else {
            return Err(self.error(column, "the time is missing"));
        };
        if let Some(time) = times::iso(text, zone) {
            return Ok(time);
        }
        let refusal = |fault: &str| self.error(column, format!("`{}` {fault}", shorten(text)));
        if let Some(digits) = times::compact(text) {
            match self.table.digits(index) {
                Digits::Count => {}
                Digits::Calendar => {
                    let local = times::on_calendar(digits, times::YEAR_FIRST);
                    let time = local.and_then(|local| zone.to_timestamp(local).ok());
                    return time.ok_or_else(|| refusal(NOT_ON_CALENDAR));
                }
                Digits::Unclear => return Err(refusal(UNCLEAR_DIGITS)),
            }
        }
        if self.is_date(column) {
            return Err(refusal(BARE_DATE));
        }
        if self.looks_like_date(column) {
            return self.midnight(column, zone);
        }
        self.in_date_order(column, |order| times::other(text, order, zone))
    }

    /// Whether the cell is a date with no time of day. A spreadsheet keeps no difference between a
    /// day and its midnight, so there the rest of the column decides.
    pub fn is_date(&self, column: Column) -> bool {
        let (Some(text), Some(index)) = (self.value(column), column.index) else { return false };
        let is_from_sheet = || self.is_typed(column) || times::day_number(text).is_some();
        self.looks_like_date(column) && !(is_from_sheet() && self.table.has_times_of_day(index))
    }

    fn looks_like_date(&self, column: Column) -> bool {
        let fits = |text, order| times::bare_date(text, order).is_some();
        self.value(column)
            .is_some_and(|text| fits(text, DateOrder::Dmy) || fits(text, DateOrder::Mdy))
    }

    /// As [`Self::time`], but a date with no time of day stands for its start.
    pub fn time_or_midnight(
        &self,
        column: Column,
        zone: &TimeZone,
    ) -> Result<Timestamp, CellError> {
        if self.is_date(column) { self.midnight(column, zone) } else { self.time(column, zone) }
    }

    fn midnight(&self, column: Column, zone: &TimeZone) -> Result<Timestamp, CellError> {
        self.in_date_order(column, |order| {
            zone.to_timestamp(times::bare_date(self.text(column)?, order)?.into()).ok()
        })
    }

    /// Reads a time in the column's order of day and month, or in both if that is not known.
    fn in_date_order(
        &self,
        column: Column,
        read: impl Fn(DateOrder) -> Option<Timestamp>,
    ) -> Result<Timestamp, CellError> {
        let readings = match column.index.and_then(|index| self.table.date_order(index)) {
            Some(order) => [read(order), None],
            None => [DateOrder::Dmy, DateOrder::Mdy].map(read),
        };
        let fault = match readings {
            [Some(one), Some(other)] if one != other => {
                "could have the day or the month first; give `dates` as `dmy` or `mdy`"
            }
            [Some(time), _] | [_, Some(time)] => return Ok(time),
            [None, None] => {
                "is not a time such as 2023-02-01 08:00:00 or 2023-02-01T08:00:00-05:00"
            }
        };
        let text = shorten(self.text(column).unwrap_or_default());
        Err(self.error(column, format!("`{text}` {fault}")))
    }

    /// The seconds from the time in `start` to that in `end`, if there is one. An end that is not
    /// after its start, or is over a week later, comes from a faulty meter and counts as missing.
    pub fn seconds_between(
        &self,
        [start, end]: [Column; 2],
        zone: &TimeZone,
    ) -> Result<Option<f64>, CellError> {
        if self.value(end).is_none() {
            return Ok(None);
        }
        let seconds = self.time(end, zone)?.duration_since(self.time(start, zone)?).as_secs_f64();
        Ok((seconds > 0.0 && seconds <= limits::DURATION_SECONDS).then_some(seconds))
    }

    fn is_typed(&self, column: Column) -> bool {
        column.index.and_then(|index| self.cells.get(index)).is_some_and(|cell| cell.is_typed)
    }

    pub fn error(&self, column: Column, detail: impl Into<String>) -> CellError {
        CellError { line: self.line, column: column.name.into(), detail: detail.into() }
    }
}
