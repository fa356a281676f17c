//! The rules of a session, and how each order changes them. They follow Open5GS's SGW-C and SMF.

use std::net::{IpAddr, Ipv4Addr};

use baton_wire::gtpc::Endpoint;
use baton_wire::pfcp::{
    ApplyAction, Bar, FSeid, FTeid, Far, Forwarding, Gates, Interface, ModificationFlags, Name, NodeId,
    OuterHeaderCreation, OuterHeaderRemoval, Pdi, Pdr, Qer, SessionRequest, UeAddress,
};

use crate::emulated::sessions::{Order, QFI, Role};

/// Each names a PDR and its FAR.
pub(super) const DOWNLINK: u16 = 1;
pub(super) const UPLINK: u16 = 2;
pub(super) const FORWARDING: u16 = 3;

const BAR: u8 = 1;
const QER: u32 = 1;
const PRECEDENCE: u32 = 255;
const PDN_IPV4: u8 = 1;

// 3GPP Interface Types (8.2.118).
const S1_U: u8 = 0;
const S5_U: u8 = 1;
const DOWNLINK_FORWARDING: u8 = 10;
const N3: u8 = 11;
const N6: u8 = 17;

/// All that a session's requests depend on.
pub(super) struct Rules<'a> {
    pub role: Role,
    pub network: Name<'a>,
    pub control: IpAddr,
    pub seid: u64,
    pub ue: Ipv4Addr,
    /// The gateway's tunnel for each PDR, or the request that it choose one.
    pub tunnel: &'a dyn Fn(u16) -> FTeid,
    pub asks_marker: bool,
}

impl Rules<'_> {
    /// Gives `send` the elements of the order's request, which borrow from this call.
    pub(super) fn request<T>(&self, order: Order, send: impl FnOnce(SessionRequest) -> T) -> T {
        let (access, core) = if self.role == Role::Upf { (N3, N6) } else { (S1_U, S5_U) };
        let towards = |station| self.forwarding(Interface::ACCESS, access, Some(station));
        let (request, downlink) = (SessionRequest::default(), far(DOWNLINK, ApplyAction::FORW));
        let copies;
        let update = match order {
            Order::Establish { station, far: pgw } => {
                let pgw = (self.role == Role::SgwU).then_some(pgw);
                let onward = self.forwarding(Interface::CORE, core, pgw);
                let fars = [
                    Far { forwarding: Some(towards(station)), bar_id: Some(BAR), ..downlink },
                    Far { forwarding: Some(onward), ..far(UPLINK, ApplyAction::FORW) },
                ];
                return self.establish((access, core), &fars, send);
            }
            Order::OpenForwarding(target) => {
                let onward = self.forwarding(Interface::ACCESS, DOWNLINK_FORWARDING, Some(target));
                let pdrs =
                    [self.pdr(FORWARDING, self.pdi(FORWARDING, Interface::ACCESS, DOWNLINK_FORWARDING))];
                let fars = [Far { forwarding: Some(onward), ..far(FORWARDING, ApplyAction::FORW) }];
                return send(SessionRequest {
                    create_pdrs: (&pdrs).into(),
                    create_fars: (&fars).into(),
                    ..request
                });
            }
            Order::CloseForwarding => {
                let pdrs = [Pdr { id: FORWARDING, ..Pdr::default() }];
                let fars = [Far { id: FORWARDING.into(), ..Far::default() }];
                return send(SessionRequest {
                    remove_pdrs: (&pdrs).into(),
                    remove_fars: (&fars).into(),
                    ..request
                });
            }
            Order::Release => return send(request),
            Order::Switch(target) => {
                let flags = self.asks_marker.then_some(ModificationFlags::SNDEM);
                Far { update_forwarding: Some(Forwarding { flags, ..towards(target) }), ..downlink }
            }
            Order::Resume(target) => Far { update_forwarding: Some(towards(target)), ..downlink },
            Order::Buffer { reports } => {
                let notify = if reports { ApplyAction::NOCP } else { ApplyAction::NONE };
                Far { bar_id: Some(BAR), ..far(DOWNLINK, ApplyAction::BUFF | notify) }
            }
            Order::Duplicate(target) => {
                copies = [Forwarding { network_instance: None, interface_type: None, ..towards(target) }];
                Far {
                    update_duplicating: (&copies).into(),
                    ..far(DOWNLINK, ApplyAction::FORW | ApplyAction::DUPL)
                }
            }
        };
        send(SessionRequest { update_fars: (&[update]).into(), ..request })
    }

    fn establish<T>(
        &self,
        (access, core): (u8, u8),
        fars: &[Far],
        send: impl FnOnce(SessionRequest) -> T,
    ) -> T {
        let is_upf = self.role == Role::Upf;
        let address = |is_destination| UeAddress {
            addresses: IpAddr::V4(self.ue).into(),
            is_destination,
            ..UeAddress::default()
        };
        let (to_ue, from_ue) = ([address(true)], [address(false)]);
        let mut down = self.pdi(DOWNLINK, Interface::CORE, core);
        let mut up = self.pdi(UPLINK, Interface::ACCESS, access);
        if is_upf {
            down = Pdi { f_teid: None, ue_addresses: (&to_ue).into(), ..down };
            up = Pdi { ue_addresses: (&from_ue).into(), qfis: (&[QFI]).into(), ..up };
        }
        let qers = [Qer { id: QER, gates: Some(Gates::default()), qfi: Some(QFI), ..Qer::default() }];
        send(SessionRequest {
            node_id: Some(NodeId::Address(self.control)),
            f_seid: Some(FSeid { seid: self.seid, addresses: self.control.into() }),
            create_pdrs: (&[self.pdr(DOWNLINK, down), self.pdr(UPLINK, up)]).into(),
            create_fars: fars.into(),
            create_qers: qers[..usize::from(is_upf)].into(),
            create_bar: Some(Bar { id: BAR, ..Bar::default() }),
            pdn_type: is_upf.then_some(PDN_IPV4),
            dnn: is_upf.then_some(self.network),
            ..SessionRequest::default()
        })
    }

    fn pdi(&self, id: u16, source_interface: Interface, kind: u8) -> Pdi<'_> {
        let (f_teid, network_instance) = (Some((self.tunnel)(id)), Some(self.network));
        Pdi { source_interface, f_teid, network_instance, interface_type: Some(kind), ..Pdi::default() }
    }

    fn pdr<'a>(&self, id: u16, pdi: Pdi<'a>) -> Pdr<'a> {
        // Releases before 16 have no description for GTP-U over either version.
        let removal =
            OuterHeaderRemoval { description: self.control.is_ipv6().into(), deletes_container: false };
        Pdr {
            id,
            precedence: Some(PRECEDENCE),
            pdi: Some(pdi),
            outer_header_removal: pdi.f_teid.and(Some(removal)),
            far_id: Some(id.into()),
            qer_ids: [QER].as_slice()[..usize::from(self.role == Role::Upf)].into(),
            ..Pdr::default()
        }
    }

    fn forwarding(&self, destination: Interface, kind: u8, to: Option<Endpoint>) -> Forwarding<'_> {
        Forwarding {
            destination_interface: Some(destination),
            network_instance: Some(self.network),
            outer_header_creation: to.map(|to| OuterHeaderCreation::Gtp(to.teid, to.address.into())),
            interface_type: Some(kind),
            ..Forwarding::default()
        }
    }
}

fn far(id: u16, action: ApplyAction) -> Far<'static> {
    Far { id: id.into(), apply_action: Some(action), ..Far::default() }
}
