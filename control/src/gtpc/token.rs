//! Seals and opens the tokens of a driven handover.

use baton_wire::Imsi;
use thiserror::Error;
use zeroize::Zeroizing;

use super::endpoint::Endpoint;
use super::parties::{Carrier, PeerId};
use super::seal::OVERHEAD;
use crate::format::peer::{Carried, Parcel};
use crate::model::request::{Handoff, Step, Token};

/// Room for a token's contents: many times the messages of one handover.
const MAX_LEN: usize = 1 << 14;

#[derive(Debug, Error)]
pub(crate) enum BadToken {
    #[error("the token is not as a node wrote it")]
    NotHex,
    #[error("the token is damaged, or is not from a peer to this node")]
    Forged,
    #[error("this node has restarted since the token was made")]
    Outlived,
    #[error("the token is of another version")]
    Version,
    #[error("the token is for step `{0}` of mobile {1}")]
    Misplaced(Step, Imsi),
    #[error("the token was used already, or is too old")]
    Replayed,
}

impl Endpoint {
    pub(crate) fn seal_token(&mut self, peer: PeerId, parcel: &Parcel) -> Option<Token> {
        let mut room = Zeroizing::new(vec![0; MAX_LEN]);
        let body = parcel.write(&mut room)?;
        let mut sealed = vec![0; OVERHEAD + body.len()];
        self.peers.seal(peer, None, &mut sealed, body)?;
        Some(Token(hex::encode(sealed)))
    }

    /// Opens a token, once. One that is for another UE or step is not used up.
    pub(crate) fn open_token(&mut self, imsi: Imsi, handoff: &Handoff) -> Result<(PeerId, Parcel), BadToken> {
        let sealed = hex::decode(handoff.token.0.trim()).map_err(|_| BadToken::NotHex)?;
        let opened = self.peers.open(Carrier::Token, &sealed, sealed.len()).ok_or(BadToken::Forged)?;
        if !opened.is_current {
            return Err(BadToken::Outlived);
        }
        let (parcel, agreed) = Parcel::read(&opened.body).ok_or(BadToken::Version)?;
        let step = Carried::step_for(&parcel.messages).unwrap_or(Step::Status);
        if (parcel.imsi, step) != (imsi, handoff.step) {
            return Err(BadToken::Misplaced(step, parcel.imsi));
        }
        let peer = opened.peer;
        self.accept(opened).ok_or(BadToken::Replayed)?;
        self.peers.agree(peer, agreed);
        Ok((peer, parcel))
    }
}
