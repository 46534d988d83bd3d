//! The times at which keys start and expire.

use std::fmt;
use std::str::FromStr;

use toml::value::{Date, Datetime, Offset, Time};

use crate::text::ParseError;

/// A whole second from 1970 to 9999. It prints as in RFC 3339.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct UtcTime(u64);

impl UtcTime {
    const LAST: u64 = 253_402_300_799;

    /// From seconds since 1970. Times after the year 9999 become its last second.
    pub fn from_unix(seconds: u64) -> Self {
        Self(seconds.min(Self::LAST))
    }

    /// Seconds since 1970.
    pub const fn unix(self) -> u64 {
        self.0
    }

    /// The second that runs `seconds` after this one starts.
    #[cfg(feature = "pipeline")]
    pub(crate) fn after(self, seconds: f64) -> Self {
        Self::from_unix(self.0.saturating_add(seconds as u64))
    }

    fn from_datetime(Datetime { date, time, offset }: Datetime) -> Option<Self> {
        let Date { year, month, day } = date?;
        let date = time::Date::from_calendar_date(year.into(), month.try_into().ok()?, day).ok()?;
        let clock =
            |t: Time| 60 * (60 * i64::from(t.hour) + i64::from(t.minute)) + i64::from(t.second);
        let ahead = match offset {
            Some(Offset::Custom { minutes }) => 60 * i64::from(minutes),
            _ => 0,
        };
        let seconds = date.midnight().assume_utc().unix_timestamp() + time.map_or(0, clock) - ahead;
        seconds.try_into().ok().map(Self::from_unix)
    }
}

impl fmt::Display for UtcTime {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let time = time::OffsetDateTime::from_unix_timestamp(self.0 as i64).or(Err(fmt::Error))?;
        let (hour, minute, second) = time.to_hms();
        write!(f, "{}T{hour:02}:{minute:02}:{second:02}Z", time.date())
    }
}

impl FromStr for UtcTime {
    type Err = ParseError;

    /// A date, with or without a time and its offset from UTC, or seconds since 1970.
    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let text = text.trim().trim_end_matches("UTC").trim_end();
        let time = match text.parse() {
            // Less than this is rather a date without its dashes.
            Ok(seconds) => (seconds > 99_999_999).then(|| Self::from_unix(seconds)),
            Err(_) => text.parse().ok().and_then(Self::from_datetime),
        };
        time.ok_or(ParseError(
            "not a time from 1970 on; write it as 2031-05-17T12:00:00Z or 2031-05-17",
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn times_are_read_in_the_usual_forms() {
        // As `date -u -d 2028-02-29 +%s` gives it.
        let leap_day = UtcTime::from_unix(1_835_395_200);
        assert_eq!(leap_day.to_string(), "2028-02-29T00:00:00Z");
        for text in [
            "2028-02-29",
            "2028-02-29T00:00:00Z",
            "2028-02-29 00:00:00 UTC",
            "2028-02-29T01:30:00.25+01:30",
            "2028-02-28T19:00:00-05:00",
            " 1835395200 ",
        ] {
            assert_eq!(text.parse(), Ok(leap_day), "{text}");
        }
        for text in [
            "2027-02-29",
            "1969-12-31",
            "12:00:00",
            "20280229",
            "soon",
            "",
        ] {
            assert!(text.parse::<UtcTime>().is_err(), "{text}");
        }
        assert_eq!(
            UtcTime::from_unix(u64::MAX).to_string(),
            "9999-12-31T23:59:59Z"
        );
    }
}
