//! Addresses and networks as Go has them: IPv4 is the IPv4-mapped part of IPv6, and yet a family of its own.

use std::fmt;
use std::net::{IpAddr, Ipv6Addr};

/// How much longer a prefix gets when its IPv4 network is mapped.
pub(super) const MAPPED_PREFIX: u32 = 96;

/// The address may have bits beyond the prefix, which counts from the start of all 128.
#[derive(Clone, Copy)]
pub(super) struct Network {
    pub address: u128,
    pub prefix: u32,
}

pub(super) fn ip(address: u128) -> IpAddr {
    Ipv6Addr::from(address).to_canonical()
}

impl Network {
    /// Reads an address as the network of it alone.
    pub fn host(text: &str) -> Option<Self> {
        let address = match text.parse().ok()? {
            IpAddr::V4(address) => address.to_ipv6_mapped(),
            IpAddr::V6(address) => address,
        };
        Some(Self { address: address.into(), prefix: 128 })
    }

    pub fn cidr(text: &str) -> Option<Self> {
        let (address, prefix) = text.split_once('/').filter(|(_, prefix)| !prefix.starts_with('+'))?;
        let prefix =
            u32::from(prefix.parse::<u8>().ok()?) + if address.contains(':') { 0 } else { MAPPED_PREFIX };
        (prefix <= 128).then_some(Self { prefix, ..Self::host(address)? }.masked())
    }

    pub fn host_or_cidr(text: &str) -> Option<Self> {
        Self::host(text).or_else(|| Self::cidr(text))
    }

    pub fn masked(self) -> Self {
        Self { address: self.first(), ..self }
    }

    pub fn host_mask(self) -> u128 {
        u128::MAX.checked_shr(self.prefix).unwrap_or(0)
    }

    pub fn first(self) -> u128 {
        self.address & !self.host_mask()
    }

    pub fn last(self) -> u128 {
        self.address | self.host_mask()
    }

    pub fn is_ipv4(self) -> bool {
        ip(self.address).is_ipv4()
    }

    pub fn contains(self, other: Self) -> bool {
        self.first() <= other.first() && other.last() <= self.last() && self.is_ipv4() == other.is_ipv4()
    }
}

impl fmt::Display for Network {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let prefix = self.prefix.saturating_sub(if self.is_ipv4() { MAPPED_PREFIX } else { 0 });
        write!(out, "{}/{prefix}", ip(self.address))
    }
}
