//! A URI in the parts that Go keeps of it.

use bstr::ByteSlice;

use super::{text, unsupported};
use crate::Value;
use crate::builtins::find;
use crate::builtins::uri::{escape, unescape};
use crate::value::{Rego, object, string};

/// Go escapes all but these in a path, unless the written one has only [`KEPT_IN_PATH`].
const PLAIN_IN_PATH: &[u8] = b"$&+,/:;=@";
const KEPT_IN_PATH: &[u8] = b"$&+,/:;=@!'()*[]%";

pub(crate) struct Uri<'a> {
    scheme: &'a [u8],
    /// What lies between the scheme and the query.
    middle: &'a [u8],
    authority: Option<&'a [u8]>,
    written_path: &'a [u8],
    /// With the port.
    pub host: Vec<u8>,
    path: Vec<u8>,
    pub query: Option<&'a [u8]>,
    has_fragment: bool,
}

impl<'a> Uri<'a> {
    pub fn parse(written: &'a [u8]) -> Option<Self> {
        let has_scheme = find("uri.parse")?.call(&[string(written)])?.at(&"scheme".into()).is_some();
        let cut = |text: &'a [u8], at| text.split_once_str(at).map_or((text, None), |(a, b)| (a, Some(b)));
        let (rest, fragment) = cut(written, "#");
        let (rest, query) = cut(rest, "?");
        let (scheme, middle) = rest.split_once_str(":").filter(|_| has_scheme).unwrap_or((b"", rest));
        let (authority, written_path) = match middle.strip_prefix(b"//") {
            Some(rest) if has_scheme || !rest.starts_with(b"/") => {
                let (authority, path) = rest.split_at(rest.find("/").unwrap_or(rest.len()));
                (Some(authority), path)
            }
            _ if has_scheme && !middle.starts_with(b"/") => (None, &[][..]),
            _ => (None, middle),
        };
        let host = unescape(authority.unwrap_or_default().rsplit_str("@").next()?)?;
        let (path, has_fragment) = (unescape(written_path)?, fragment.is_some());
        Some(Self { scheme, middle, authority, written_path, host, path, query, has_fragment })
    }

    pub fn escaped_path(&self) -> String {
        let kept = escape(self.written_path, KEPT_IN_PATH);
        if kept.as_bytes() == self.written_path { kept } else { escape(&self.path, PLAIN_IN_PATH) }
    }

    /// Go's structure, and its text.
    pub(super) fn describe(&self) -> Option<(Value, Value)> {
        let has_unusual_host = self.authority.is_some_and(|host| host != self.host || self.middle == b"//");
        if self.scheme.is_empty() || self.has_fragment || has_unusual_host {
            return unsupported("a URI that is relative or has a user, an escaped host or a fragment");
        }
        let scheme = self.scheme.to_ascii_lowercase();
        let start = self.middle.strip_suffix(self.written_path)?;
        let is_usual = escape(&self.path, PLAIN_IN_PATH).as_bytes() == self.written_path;
        let parts = object([
            ("Scheme", text(&scheme)),
            ("Opaque", text(if self.authority.is_none() { start } else { b"" })),
            ("User", Value::Null),
            ("Host", text(&self.host)),
            ("OmitHost", (self.authority.is_none() && !self.path.is_empty()).into()),
            ("Path", text(&self.path)),
            ("RawPath", text(if is_usual { b"" } else { self.written_path })),
            ("RawQuery", text(self.query.unwrap_or_default())),
            ("ForceQuery", (self.query == Some(b"")).into()),
            ("Fragment", "".into()),
            ("RawFragment", "".into()),
        ]);
        let query = self.query.map(|query| [b"?", query].concat()).unwrap_or_default();
        Some((parts, text([&scheme[..], b":", start, self.escaped_path().as_bytes(), &query].concat())))
    }
}
