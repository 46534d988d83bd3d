//! The two values of a cell that go into its V_Kc.

use std::fmt;

use crate::text::ParseError;

/// The Cell Global Identification: MCC, MNC, LAC and CI (TS 23.003 4.3.1).
///
/// Prints as `001-01-1-1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Cgi {
    lai: [u8; 5],
    ci: u16,
}

impl Cgi {
    /// `None` unless the MCC has three digits and the MNC two or three. MNC `01` is not MNC `001`.
    pub fn new(mcc: &str, mnc: &str, lac: u16, ci: u16) -> Option<Self> {
        let digits = |text: &str| {
            text.chars()
                .map(|c| Some(c.to_digit(10)? as u8))
                .collect::<Option<Vec<_>>>()
        };
        let [c1, c2, c3] = digits(mcc)?.try_into().ok()?;
        let (n1, n2, n3) = match digits(mnc)?[..] {
            [n1, n2] => (n1, n2, 0xf),
            [n1, n2, n3] => (n1, n2, n3),
            _ => return None,
        };
        let [lac_high, lac_low] = lac.to_be_bytes();
        Some(Self {
            lai: [c2 << 4 | c1, n3 << 4 | c3, n2 << 4 | n1, lac_high, lac_low],
            ci,
        })
    }

    /// From the LAI as it is on the air (TS 24.008 10.5.1.3) and the cell identity.
    pub const fn from_parts(lai: [u8; 5], ci: u16) -> Self {
        Self { lai, ci }
    }

    /// The Location Area Identification, as it is on the air.
    pub const fn lai(self) -> [u8; 5] {
        self.lai
    }

    /// The cell identity.
    pub const fn ci(self) -> u16 {
        self.ci
    }

    /// The location area code.
    pub const fn lac(self) -> u16 {
        u16::from_be_bytes([self.lai[3], self.lai[4]])
    }

    /// The three digits of the mobile country code.
    pub fn mcc(self) -> String {
        format!(
            "{:x}{:x}{:x}",
            self.lai[0] & 0xf,
            self.lai[0] >> 4,
            self.lai[1] & 0xf
        )
    }

    /// The two or three digits of the mobile network code.
    pub fn mnc(self) -> String {
        let (n1, n2) = (self.lai[2] & 0xf, self.lai[2] >> 4);
        match self.lai[1] >> 4 {
            0xf => format!("{n1:x}{n2:x}"),
            n3 => format!("{n1:x}{n2:x}{n3:x}"),
        }
    }

    /// The 56 bits that the KMF takes: the LAI, then the CI. SI3 and SI6 have them the other way round.
    ///
    /// Annex F gives no coding for the digits; this is our reading, and no published vector confirms it.
    pub const fn octets(self) -> [u8; 7] {
        let ([a, b, c, d, e], [f, g]) = (self.lai, self.ci.to_be_bytes());
        [a, b, c, d, e, f, g]
    }
}

impl fmt::Display for Cgi {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!(
            "{}-{}-{}-{}",
            self.mcc(),
            self.mnc(),
            self.lac(),
            self.ci
        ))
    }
}

impl std::str::FromStr for Cgi {
    type Err = ParseError;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let parse = || match text.trim().split(['-', ':', '/']).collect::<Vec<_>>()[..] {
            [mcc, mnc, lac, ci] => Self::new(mcc, mnc, lac.parse().ok()?, ci.parse().ok()?),
            _ => None,
        };
        parse().ok_or(ParseError(
            "write a CGI as MCC-MNC-LAC-CI in decimal, such as 001-01-1-1",
        ))
    }
}

/// CELL_GLOBAL_COUNT: two bits that a cell steps each time its frame number wraps.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct CellGlobalCount(u8);

impl CellGlobalCount {
    /// Takes the count modulo 4.
    pub const fn new(count: u8) -> Self {
        Self(count % 4)
    }

    /// 0 to 3.
    pub const fn get(self) -> u8 {
        self.0
    }
}

impl fmt::Display for CellGlobalCount {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}
