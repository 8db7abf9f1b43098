//! Reads a decision log, and words its verdicts.

use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::Path;

use ashlar_policy::{Decision, LogEntry};

use crate::failure::{Context, Result};

/// The entries, one at a time. A log on standard output has other lines too, which are passed over.
pub fn entries(path: &Path) -> Result<impl Iterator<Item = Result<LogEntry>>> {
    let lines = BufReader::new(File::open(path).context(path.display())?).split(b'\n').zip(1_u64..);
    Ok(lines.filter_map(move |(line, number)| match line {
        Ok(line) if !line.starts_with(b"{") => None,
        Ok(line) => Some(serde_json::from_slice(&line).context(format_args!("{}:{number}", path.display()))),
        Err(error) => Some(Err(error).context(path.display())),
    }))
}

pub fn verdict(decision: &Decision) -> String {
    if !decision.allowed {
        let reasons =
            decision.violations.iter().map(|violation| format!(" {}", serde_json::json!(violation)));
        format!("refused{}", reasons.collect::<String>())
    } else if decision.rules.is_empty() {
        "allowed".to_owned()
    } else {
        format!("allowed within {}", serde_json::json!(decision.rules))
    }
}

/// The log keeps the names of headers, but not their values.
pub fn lost_headers(entry: &LogEntry) -> bool {
    entry
        .input
        .pointer("/request/headers")
        .and_then(|headers| headers.as_object())
        .is_some_and(|h| !h.is_empty())
}
