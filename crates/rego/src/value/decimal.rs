//! Exact decimal numbers.

use std::cmp::Ordering;
use std::fmt;

use num_bigint::BigInt;
use num_traits::{Signed, Zero};

/// Beyond this many digits, or such an exponent, arithmetic would outlast any time limit.
pub(crate) const MAX_DIGITS: usize = 20_000;

/// `digits` × 10^`exponent`, without final zeros in `digits`, so that equal numbers are equal in their fields.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Decimal {
    pub digits: BigInt,
    pub exponent: i32,
}

pub(crate) fn power_of_ten(exponent: i32) -> BigInt {
    BigInt::from(10).pow(exponent.max(0).unsigned_abs())
}

impl Decimal {
    /// Reads `-12.5e3` and the like. `None` also stands for a number beyond [`MAX_DIGITS`].
    pub fn parse(text: &str) -> Option<Self> {
        let (mantissa, exponent) = text.split_once(['e', 'E']).unwrap_or((text, "0"));
        let unsigned = mantissa.strip_prefix(['-', '+']).unwrap_or(mantissa);
        let (whole, fraction) = unsigned.split_once('.').unwrap_or((unsigned, ""));
        let all = [whole, fraction].concat();
        if all.is_empty() || all.len() > MAX_DIGITS || !all.bytes().all(|byte| byte.is_ascii_digit()) {
            return None;
        }
        let exponent = exponent.parse::<i32>().ok().filter(|n| n.unsigned_abs() as usize <= MAX_DIGITS)?;
        let significant = all.trim_end_matches('0');
        let Ok(digits) = significant.parse::<BigInt>() else {
            return Some(Self { digits: BigInt::ZERO, exponent: 0 });
        };
        Some(Self {
            digits: if mantissa.starts_with('-') { -digits } else { digits },
            exponent: exponent - fraction.len() as i32 + (all.len() - significant.len()) as i32,
        })
    }

    /// The number, if it is whole.
    pub fn integer(&self) -> Option<BigInt> {
        (self.exponent >= 0).then(|| self.ratio().0)
    }

    /// A numerator and a positive denominator.
    pub fn ratio(&self) -> (BigInt, BigInt) {
        (&self.digits * power_of_ten(self.exponent), power_of_ten(-self.exponent))
    }

    /// As in `1.25e-07`.
    pub fn scientific(&self) -> String {
        let digits = self.digits.abs().to_string();
        let (first, rest) = digits.split_at(1);
        let (sign, point) = (self.sign(), if rest.is_empty() { "" } else { "." });
        format!("{sign}{first}{point}{rest}e{:+03}", self.magnitude())
    }

    /// The power of ten of the first digit.
    pub fn magnitude(&self) -> i32 {
        if self.digits.is_zero() { 0 } else { self.digits.abs().to_string().len() as i32 - 1 + self.exponent }
    }

    fn sign(&self) -> &'static str {
        if self.digits.is_negative() { "-" } else { "" }
    }
}

/// Without an exponent.
impl fmt::Display for Decimal {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Some(integer) = self.integer() {
            return write!(out, "{integer}");
        }
        let places = self.exponent.unsigned_abs() as usize;
        let digits = format!("{:0>1$}", self.digits.abs().to_string(), places + 1);
        let (whole, fraction) = digits.split_at(digits.len() - places);
        write!(out, "{}{whole}.{fraction}", self.sign())
    }
}

impl Ord for Decimal {
    fn cmp(&self, other: &Self) -> Ordering {
        let scaled = |a: &Self, b: &Self| &a.digits * power_of_ten(a.exponent - b.exponent);
        scaled(self, other).cmp(&scaled(other, self))
    }
}

impl PartialOrd for Decimal {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}
