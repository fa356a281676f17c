//! From an HTTP request to a call, at the server.

use std::time::SystemTime;

use baton_wire::Imsi;

use super::bodies::*;
use super::calls::Call;
use super::http::{Incoming, MAX_BATCH, Rejection};
use super::routes::Operation;
use crate::model::config::check_secrets;
use crate::model::mobile::MobileSpec;
use crate::model::mobile::Supplied;
use crate::model::request::Request::{self, Policy};
use crate::model::request::{Capture, Handoff, Step};
use crate::policy::roster::{Domain, Record, Request as Asked};
use crate::text::{self, quoted, same_word};

impl Operation {
    pub(super) fn call(self, incoming: &Incoming) -> Result<Call, Rejection> {
        let request = match self {
            Self::Status => Request::Status,
            Self::List => {
                Request::List { from: incoming.number("from")?.unwrap_or(0), limit: incoming.limit()? }
            }
            Self::Add => Request::Add(batch(incoming.read(MobileSpec::all_in)?)?),
            Self::RemoveMany => Request::Remove(batch(incoming.json::<Imsis>()?.imsis)?),
            Self::Show => Request::Show(incoming.imsi()?),
            Self::Remove => Request::Remove(vec![incoming.imsi()?]),
            Self::Handover => {
                Request::Handover { imsi: incoming.imsi()?, cell: incoming.json::<Target>()?.cell }
            }
            Self::Cancel => Request::Cancel(incoming.imsi()?),
            Self::Secrets => {
                let Secrets { secrets } = incoming.json()?;
                check_secrets(&secrets).map_err(|cause| Rejection::new(400, cause))?;
                Request::Secrets { peer: incoming.name(), secrets }
            }
            Self::Draining => Request::Draining(incoming.json::<Draining>()?.draining),
            Self::Prepare => {
                Request::Prepare { imsi: incoming.imsi()?, cell: incoming.json::<Target>()?.cell }
            }
            Self::Step => {
                let handoff = Handoff { step: incoming.step()?, token: incoming.json::<Carried>()?.token };
                Request::Step { imsi: incoming.imsi()?, handoff }
            }
            Self::Withdraw => Request::Withdraw(incoming.imsi()?),
            Self::Rekey => {
                let NewKey { key, iov_ui } = incoming.json()?;
                Request::Rekey { imsi: incoming.imsi()?, key, iov_ui }
            }
            Self::Capture => {
                let (NewCapture { nsapi, frames, duration }, now) = (incoming.json()?, SystemTime::now());
                Request::Capture(Capture { imsi: incoming.imsi()?, nsapi, frames, duration: duration.0, now })
            }

            Self::Policy => Policy(Asked::Policy),
            Self::SetPolicy => Policy(Asked::SetPolicy { text: incoming.json::<PolicyText>()?.text }),
            Self::DryRun => {
                incoming.json().map(|Trial { text, after }| Policy(Asked::DryRun { text, after }))?
            }
            Self::Decisions => Policy(Asked::Decisions { limit: Some(incoming.limit()?) }),
            Self::Counts => Policy(Asked::Counts),
            Self::Domains => Policy(Asked::Domains),
            Self::SetDomain => Policy(Asked::SetDomain(incoming.domain()?)),
            Self::Open => Policy(Asked::Open { domain: incoming.name() }),
            Self::Close => Policy(Asked::Close { domain: incoming.name() }),
            Self::SetLoad => Policy(Asked::SetLoad {
                domain: incoming.name(),
                other_load: incoming.json::<Load>()?.other_load,
            }),
            Self::Call => Policy(Asked::Call { imsi: incoming.imsi()? }),
            Self::SetCall => {
                let NewCall { domain, call, hold } = incoming.json()?;
                Policy(Asked::SetCall(Record { imsi: incoming.imsi()?, domain, call, hold }))
            }
            Self::RemoveCall => Policy(Asked::RemoveCall { imsi: incoming.imsi()? }),
            Self::Trigger => {
                let NewTrigger { trigger, quality } = incoming.json()?;
                Policy(Asked::Trigger { imsi: incoming.imsi()?, trigger, quality })
            }

            Self::Notices => {
                return Ok(Call::Notices { from: incoming.number("from")?, limit: incoming.limit()? });
            }
            Self::Drain if incoming.body.is_empty() => return Ok(Call::Drain(Default::default())),
            Self::Drain => return Ok(Call::Drain(incoming.json()?)),
            Self::Counters => return Ok(Call::Counters(incoming.imsi()?)),
            Self::StartTrace => return super::trace::start(incoming).map(Call::Trace),
            Self::ReadTrace => return super::trace::read(incoming).map(Call::Trace),
            Self::StopTrace => return super::trace::stop(incoming).map(Call::Trace),
            Self::NextHop => return Ok(Call::Supply(incoming.imsi()?, Supplied::NextHop(incoming.json()?))),
            Self::Pdn => return Ok(Call::Supply(incoming.imsi()?, Supplied::Pdn(incoming.json()?))),
            Self::DrainReport => return Ok(Call::DrainReport),
            Self::Metrics => return Ok(Call::Metrics),
        };
        Ok(Call::Node(request))
    }
}

impl Incoming {
    fn imsi(&self) -> Result<Imsi, Rejection> {
        self.parameters[0]
            .parse()
            .map_err(|_| Rejection::new(400, "the IMSI in the path must have 6 to 15 digits"))
    }

    /// The peer or the domain that the path names.
    fn name(&self) -> String {
        self.parameters[0].clone()
    }

    fn step(&self) -> Result<Step, Rejection> {
        text::from_word(&self.parameters[1])
            .map_err(|error| Rejection::new(400, format!("the step in the path: {error}")))
    }

    fn domain(&self) -> Result<Domain, Rejection> {
        match self.json::<Domain>()? {
            domain if same_word(&domain.id, &self.name()) => Ok(domain),
            domain => Err(Rejection::new(
                400,
                format!("the body's `id` is {}, and the path's {}", quoted(&domain.id), quoted(&self.name())),
            )),
        }
    }
}

fn batch<T>(items: Vec<T>) -> Result<Vec<T>, Rejection> {
    if items.len() > MAX_BATCH {
        return Err(Rejection::new(
            413,
            format!("this has {} mobiles; send at most {MAX_BATCH} at once", items.len()),
        ));
    }
    Ok(items)
}
