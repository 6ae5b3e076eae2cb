//! Where a delivery may go. A tenant chooses the URL, so it must not reach the operator's own network.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::str::FromStr;
use std::sync::Arc;

use ipnet::{IpNet, Ipv4Net, Ipv6Net};
use url::{Host, Url};
use utoipa::ToSchema;

use crate::infra::message::{Message, deserialize_by_parsing, message};

const LONGEST_URL: usize = 2000;

const fn v4([a, b, c, d]: [u8; 4], prefix: u8) -> Ipv4Net {
    Ipv4Net::new_assert(Ipv4Addr::new(a, b, c, d), prefix)
}

const fn v6(first: u16, second: u16, prefix: u8) -> Ipv6Net {
    Ipv6Net::new_assert(Ipv6Addr::new(first, second, 0, 0, 0, 0, 0, 0), prefix)
}

const NOT_PUBLIC_V4: [Ipv4Net; 15] = [
    v4([0, 0, 0, 0], 8),
    v4([10, 0, 0, 0], 8),
    v4([100, 64, 0, 0], 10),
    v4([127, 0, 0, 0], 8),
    // Azure's host services, which sit at an otherwise public address.
    v4([168, 63, 129, 16], 32),
    v4([169, 254, 0, 0], 16),
    v4([172, 16, 0, 0], 12),
    v4([192, 0, 0, 0], 24),
    v4([192, 0, 2, 0], 24),
    v4([192, 88, 99, 0], 24),
    v4([192, 168, 0, 0], 16),
    v4([198, 18, 0, 0], 15),
    v4([198, 51, 100, 0], 24),
    v4([203, 0, 113, 0], 24),
    v4([224, 0, 0, 0], 3),
];
const GLOBAL_V6: Ipv6Net = v6(0x2000, 0, 3);
/// Teredo and 6to4, which tunnel to any IPv4 address, and the ranges for documentation.
const NOT_PUBLIC_V6: [Ipv6Net; 4] = [v6(0x2001, 0, 23), v6(0x2002, 0, 16), v6(0x2001, 0xdb8, 32), v6(0x3fff, 0, 20)];
const NAT64: Ipv6Net = v6(0x64, 0xff9b, 96);

/// Admits public addresses, and the networks that the operator lists.
#[derive(Clone)]
pub struct AddressFilter(Arc<[IpNet]>);

impl AddressFilter {
    pub fn allowing(networks: &[IpNet]) -> Self {
        Self(networks.into())
    }

    pub fn admits(&self, address: IpAddr) -> bool {
        let address = destination(address);
        is_public(address) || self.0.iter().any(|network| network.contains(&address))
    }
}

/// The IPv4 address that a packet really goes to, where an IPv6 one only wraps it.
fn destination(address: IpAddr) -> IpAddr {
    match address {
        IpAddr::V6(wrapper) if NAT64.contains(&wrapper) => {
            let [.., a, b, c, d] = wrapper.octets();
            [a, b, c, d].into()
        }
        _ => address.to_canonical(),
    }
}

fn is_public(address: IpAddr) -> bool {
    match address {
        IpAddr::V4(address) => !NOT_PUBLIC_V4.iter().any(|range| range.contains(&address)),
        IpAddr::V6(address) => {
            GLOBAL_V6.contains(&address) && !NOT_PUBLIC_V6.iter().any(|range| range.contains(&address))
        }
    }
}

/// An `https` or `http` address of up to 2,000 characters, with no user or password.
#[derive(ToSchema)]
#[schema(value_type = String, example = "https://erp.example.com/legajo")]
pub struct WebhookUrl(pub Url);

impl WebhookUrl {
    /// The parser has already turned forms such as `0x7f.1` into an address.
    pub fn literal_address(&self) -> Option<IpAddr> {
        match self.0.host()? {
            Host::Ipv4(address) => Some(address.into()),
            Host::Ipv6(address) => Some(address.into()),
            Host::Domain(_) => None,
        }
    }

    /// What can be told with no look-up. Any other name is judged each time it is dialled.
    pub fn evident_address(&self) -> Option<IpAddr> {
        let last_label = self.0.domain().and_then(|name| name.trim_end_matches('.').rsplit('.').next());
        self.literal_address().or((last_label == Some("localhost")).then_some(Ipv4Addr::LOCALHOST.into()))
    }
}

impl FromStr for WebhookUrl {
    type Err = Message;

    fn from_str(text: &str) -> Result<Self, Message> {
        let Some(mut url) = Url::parse(text).ok().filter(|url| ["https", "http"].contains(&url.scheme())) else {
            return Err(message!(
                "Must be an address that starts with https:// or http://.",
                "Debe ser una dirección que empiece por https:// o http://."
            ));
        };
        if !url.username().is_empty() || url.password().is_some() {
            return Err(message!(
                "Must hold no user or password; verify the signature instead.",
                "No puede llevar usuario ni contraseña; verifique la firma en su lugar."
            ));
        }
        url.set_fragment(None);
        if url.as_str().len() > LONGEST_URL {
            return Err(message!(
                "May have at most {LONGEST_URL} characters.",
                "Admite hasta {LONGEST_URL} caracteres."
            ));
        }
        Ok(Self(url))
    }
}

deserialize_by_parsing!(WebhookUrl);

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn admits(networks: &[&str], address: &str) -> bool {
        let networks = Vec::from_iter(networks.iter().map(|network| network.parse().unwrap()));
        AddressFilter::allowing(&networks).admits(address.parse().unwrap())
    }

    #[test]
    fn only_public_addresses_are_admitted() {
        let refused = "0.0.0.0 10.255.255.255 100.64.0.0 100.127.255.255 127.0.0.2 169.254.0.1 172.16.0.0 172.31.255.255 \
                       192.0.0.8 192.168.1.1 198.19.255.255 224.0.0.1 255.255.255.255 :: ::1 ::10.0.0.1 fe80::1 fec0::1 \
                       fd00::1 ff02::1 2001::1 2002:a00:1:: 2001:db8::1 64:ff9b:1::1";
        for address in refused.split(' ') {
            assert!(!admits(&[], address), "{address}");
        }
        for address in "9.255.255.255 11.0.0.0 100.128.0.0 172.15.255.255 172.32.0.0 223.255.255.255 2800::1".split(' ')
        {
            assert!(admits(&[], address), "{address}");
        }
    }

    #[test]
    fn the_operator_opens_the_listed_networks_and_no_others() {
        let found = ["10.1.2.3", "::ffff:10.1.2.3", "11.0.0.0", "10.2.0.1", "127.0.0.1"];
        assert_eq!(found.map(|address| admits(&["10.1.0.0/16"], address)), [true, true, true, false, false]);
    }

    #[test]
    fn an_address_is_recognised_however_it_is_written() {
        for host in "127.1 2130706433 0x7f.1 0177.0.0.1 127.0.0.1. [::ffff:7f00:1] LOCALHOST. a.localhost".split(' ') {
            let url: WebhookUrl = format!("http://{host}/").parse().unwrap();
            assert_eq!(url.evident_address().map(destination), Some(Ipv4Addr::LOCALHOST.into()), "{host}");
        }
        assert_eq!("https://localhost.example/".parse::<WebhookUrl>().unwrap().evident_address(), None);
        let long = format!("https://a.example/{}", "a".repeat(LONGEST_URL));
        for text in ["a.example", "ftp://a.example", "file:///a", "https://me:pw@a.example", "https://", &long] {
            assert!(text.parse::<WebhookUrl>().is_err(), "{text}");
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn wrapping_an_address_in_ipv6_changes_nothing(bits: u32) {
            let (filter, address) = (AddressFilter::allowing(&[]), Ipv4Addr::from(bits));
            let translated = Ipv6Addr::from(NAT64.addr().to_bits() | u128::from(bits));
            for wrapped in [address.to_ipv6_mapped(), translated] {
                prop_assert_eq!(filter.admits(wrapped.into()), filter.admits(address.into()));
            }
            let is_local = address.is_private() || address.is_loopback() || address.is_link_local();
            prop_assert!(!(is_local && filter.admits(address.into())));
        }
    }
}
