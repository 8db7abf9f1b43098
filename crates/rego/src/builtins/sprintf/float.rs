//! The digits of a finite `f64` without a sign.

use super::Spec;

/// No `f64` has more decimal places. Rust's formatting has a limit on the precision, so further zeros are added here.
const MAX_PLACES: usize = 1100;

/// `None` if the verb is not for floats.
pub(super) fn digits(float: f64, verb: char, spec: Spec) -> Option<String> {
    let places = spec.precision.unwrap_or(6);
    let (mut mantissa, exponent) = match verb {
        'b' => {
            let (mantissa, exponent) = binary(float);
            return Some(format!("{mantissa}p{exponent:+}"));
        }
        'e' | 'E' => {
            let (mantissa, exponent) = scientific(float, places)?;
            (mantissa, format!("e{exponent:+03}"))
        }
        'f' | 'F' => (fixed(float, places), String::new()),
        'g' | 'G' | 'v' => general(float, spec.precision)?,
        'x' | 'X' => hexadecimal(float, spec.precision),
        _ => return None,
    };
    if spec.sharp {
        // Go counts the `x` of `0x` as a digit.
        let significant =
            mantissa.bytes().filter(|byte| *byte != b'.').skip_while(|byte| *byte == b'0').count();
        let wanted = if matches!(verb, 'g' | 'G' | 'v' | 'x') { places } else { 0 };
        if !mantissa.contains('.') {
            mantissa.push('.');
        }
        mantissa += &"0".repeat(wanted.saturating_sub(significant.max(1)));
    }
    let text = mantissa + &exponent;
    Some(if verb.is_ascii_uppercase() { text.to_ascii_uppercase() } else { text })
}

fn fixed(float: f64, places: usize) -> String {
    format!("{float:.0$}", places.min(MAX_PLACES)) + &"0".repeat(places.saturating_sub(MAX_PLACES))
}

fn scientific(float: f64, places: usize) -> Option<(String, i32)> {
    let (mantissa, exponent) = split_exponent(&format!("{float:.0$e}", places.min(MAX_PLACES)))?;
    Some((mantissa + &"0".repeat(places.saturating_sub(MAX_PLACES)), exponent))
}

fn split_exponent(text: &str) -> Option<(String, i32)> {
    let (mantissa, exponent) = text.split_once('e')?;
    Some((mantissa.to_owned(), exponent.parse().ok()?))
}

/// Of two shortest texts that are equally near, Go takes the even one, and Rust the greater.
fn shortest(float: f64) -> Option<(String, i32)> {
    let text = format!("{float:e}");
    let even = format!("{float:.0$e}", text.find('e')?.saturating_sub(2));
    split_exponent(if even.parse() == Ok(float) { &even } else { &text })
}

/// No final zeros, and an exponent only for a small or a large number.
fn general(float: f64, precision: Option<usize>) -> Option<(String, String)> {
    let precision = precision.map(|precision| precision.clamp(1, MAX_PLACES));
    let (mantissa, exponent) = precision.map_or_else(|| shortest(float), |all| scientific(float, all - 1))?;
    let digits = mantissa.replace('.', "");
    let digits = digits.trim_end_matches('0');
    let zeros = exponent.unsigned_abs() as usize;
    Some(match exponent {
        -4..0 => (format!("0.{}{digits}", "0".repeat(zeros - 1)), String::new()),
        0.. if zeros < precision.unwrap_or(6) => (with_point(digits, zeros + 1), String::new()),
        _ => (with_point(digits, 1), format!("e{exponent:+03}")),
    })
}

fn with_point(digits: &str, whole_places: usize) -> String {
    match digits.split_at_checked(whole_places) {
        Some((whole, fraction)) if !fraction.is_empty() => format!("{whole}.{fraction}"),
        _ => format!("{digits:0<whole_places$}"),
    }
}

/// The number as a whole mantissa and a power of two.
fn binary(float: f64) -> (u64, i32) {
    let (fraction, biased) = (float.to_bits() & ((1 << 52) - 1), (float.to_bits() >> 52) as i32);
    if biased == 0 { (fraction, -1074) } else { (fraction | 1 << 52, biased - 1075) }
}

fn hexadecimal(float: f64, precision: Option<usize>) -> (String, String) {
    let (mantissa, exponent) = binary(float);
    let shift = mantissa.leading_zeros() - 11;
    let (mut mantissa, mut exponent) = (mantissa << shift, exponent + 52 - shift as i32);
    if let Some(places @ ..13) = precision {
        let unit = 1 << (52 - 4 * places);
        mantissa = (mantissa + unit / 2 - u64::from(mantissa & unit == 0)) & !(unit - 1);
        if mantissa == 1 << 53 {
            (mantissa, exponent) = (1 << 52, exponent + 1);
        }
    }
    let digits = format!("{mantissa:014x}");
    let digits = digits.trim_end_matches('0');
    let zeros = "0".repeat(precision.map_or(0, |places| (places + 1).saturating_sub(digits.len())));
    let exponent = if mantissa == 0 { 0 } else { exponent };
    (format!("0x{}", with_point(&[digits, &zeros].concat(), 1)), format!("p{exponent:+03}"))
}
