//! A gateway on a site's second address, and the least of a control plane for it.

use std::net::{IpAddr, UdpSocket};
use std::time::Duration;

use baton_wire::pfcp::{Association, Empty, Message, NodeId, PORT, Pdu};

use crate::site::Site;

pub(crate) struct ControlPlane(UdpSocket);

impl Site {
    /// Its control plane is at `Site::gateway`.
    pub(crate) fn gateway_config(&self) -> String {
        format!(
            "role = 'gateway'\nname = 'b'\naddress = '{}'\nio.cores = 'any'\napi.socket = 'b.sock'\n\
             log.format = 'json'\nlimits = {{ sessions = 16, held = '4MiB' }}\npfcp.control_planes = ['{}']\n",
            self.node(1),
            self.gateway()
        )
    }

    pub(crate) fn control_plane(&self, address: IpAddr) -> ControlPlane {
        let socket = UdpSocket::bind((address, PORT)).unwrap();
        socket.connect((self.node(1), PORT)).unwrap();
        socket.set_read_timeout(Some(Duration::from_secs(20))).unwrap();
        ControlPlane(socket)
    }
}

impl ControlPlane {
    fn send(&self, seid: u64, sequence: u32, message: Message) {
        let mut room = [0; 256];
        let len = Pdu { seid, sequence, message }.emit(&mut room).unwrap();
        self.0.send(&room[..len]).unwrap();
    }

    pub(crate) fn ask_to_associate(&self) {
        let node_id = NodeId::Address(self.0.local_addr().unwrap().ip());
        self.send(
            0,
            1,
            Message::AssociationSetupRequest(Association {
                node_id,
                recovery: Some(1),
                ..Default::default()
            }),
        );
    }

    pub(crate) fn associate(&self) -> Option<usize> {
        self.ask_to_associate();
        self.0.recv(&mut [0; 256]).ok()
    }

    /// Deletes a session that there is not.
    pub(crate) fn be_refused(&self) {
        self.send(5, 2, Message::SessionDeletionRequest(Empty {}));
        self.0.recv(&mut [0; 256]).unwrap();
    }
}
