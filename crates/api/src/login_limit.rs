//! Turns an address away for the rest of a minute in which too many of its logins have failed.

use std::net::{IpAddr, Ipv6Addr};

use ashlar_model::{Error, ErrorKind, Result, Time};
use chrono::TimeDelta;
use parking_lot::Mutex;
use quick_cache::unsync::Cache;

/// Beyond this many, the least active addresses are forgotten.
const ADDRESSES: usize = 100_000;
const WINDOW: TimeDelta = TimeDelta::minutes(1);

pub(crate) struct LoginLimit {
    most: i64,
    windows: Mutex<Cache<Option<IpAddr>, Window>>,
}

#[derive(Clone, Copy)]
struct Window {
    ends: Time,
    failures: i64,
}

/// One host has a whole IPv6 /64 to choose from.
fn source(address: Option<IpAddr>) -> Option<IpAddr> {
    match address? {
        IpAddr::V6(address) => Some(Ipv6Addr::from_bits(address.to_bits() >> 64 << 64).into()),
        address => Some(address),
    }
}

impl LoginLimit {
    /// With 0 there is no limit.
    pub fn new(most: i64) -> Self {
        Self { most, windows: Mutex::new(Cache::new(ADDRESSES)) }
    }

    pub fn check(&self, address: Option<IpAddr>, now: Time) -> Result<()> {
        let window = self.windows.lock().get(&source(address)).copied();
        let Some(full) = window.filter(|window| window.failures >= self.most && now < window.ends) else {
            return Ok(());
        };
        let seconds = (full.ends - now).num_milliseconds().unsigned_abs().div_ceil(1000).max(1);
        let message = format!("Too many logins from your address have failed. Try again in {seconds} s.");
        Err(Error::new(ErrorKind::TooManyRequests, message).with("retry_after", seconds))
    }

    pub fn count_failure(&self, address: Option<IpAddr>, now: Time) {
        if self.most == 0 {
            return;
        }
        let (source, mut windows) = (source(address), self.windows.lock());
        let open = windows.get(&source).copied().filter(|window| now < window.ends);
        let mut window = open.unwrap_or(Window { ends: now + WINDOW, failures: 0 });
        window.failures += 1;
        windows.insert(source, window);
        drop(windows);
        if window.failures == self.most {
            let address =
                source.map_or_else(|| "an unknown address".to_owned(), |address| address.to_string());
            tracing::warn!(
                "{} logins from {address} have failed within a minute; it now gets 429",
                self.most
            );
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn memory_is_bounded_and_a_busy_address_outlasts_a_flood_of_others() {
        let (limit, now, busy) = (LoginLimit::new(2), Time::default(), "192.0.2.1".parse().ok());
        limit.count_failure(busy, now);
        limit.count_failure(busy, now);
        for network in 0..2 * ADDRESSES as u128 {
            limit.count_failure(Some(Ipv6Addr::from_bits(network << 64).into()), now);
        }
        assert!(limit.windows.lock().len() <= ADDRESSES);
        assert!(limit.check(busy, now).is_err());
    }
}
