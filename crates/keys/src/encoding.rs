//! Encodings as Python reads them.

use base64::engine::{DecodePaddingMode, GeneralPurpose, GeneralPurposeConfig};
use base64::{Engine, alphabet};

/// Takes either alphabet, and any padding.
pub(crate) fn lenient_base64(text: &str) -> Option<Vec<u8>> {
    const ENGINE: GeneralPurpose = GeneralPurpose::new(
        &alphabet::URL_SAFE,
        GeneralPurposeConfig::new()
            .with_decode_allow_trailing_bits(true)
            .with_decode_padding_mode(DecodePaddingMode::RequireNone),
    );
    let text: String = text.split_ascii_whitespace().collect();
    ENGINE.decode(text.trim_end_matches('=').replace('+', "-").replace('/', "_")).ok()
}
