//! Session reports (TS 29.244 6.3.5): downlink data, usage and Error Indications.

use baton_engine::rules::{FirstPacket, Key, SessionId, Usage};
use baton_wire::gtpu;
use baton_wire::pfcp::{
    Cause, DownlinkDataReport, DownlinkService, ErrorIndicationReport, FTeid, ModificationFlags, ReportType,
    Response, SessionReport, UsageReport,
};

use super::awaited::NOBODY;
use super::node::Gateway;
use super::session::Once;
use super::session::rules::Remote;

/// The most usage reports that a deleted session adds to its response beyond the last of each URR.
const LATE_REPORTS: usize = 8;

impl Gateway {
    fn report(&mut self, id: SessionId, report: SessionReport<'_>) {
        let Some(session) = self.sessions.get(id) else { return };
        let (to, seids) =
            ((session.their_host, self.workers.owner(id)), (self.sessions.seid(id), session.their_seid));
        self.endpoint.report(session.association, to, seids, report);
    }

    pub(super) fn report_data(&mut self, id: SessionId, FirstPacket { pdr, qfi, dscp }: FirstPacket) {
        let (pdrs, service) = ([pdr], qfi.or(dscp).map(|_| DownlinkService { dscp, qfi }));
        let downlink_data = Some(DownlinkDataReport { pdr_ids: (&pdrs).into(), service });
        self.report(
            id,
            SessionReport { report_type: ReportType::DLDR, downlink_data, ..SessionReport::default() },
        );
    }

    pub(super) fn report_usage(&mut self, id: SessionId, usage: &Usage) {
        if let Some(session) = self.sessions.get(id) {
            let reports = [self.calendar.report(usage, &session.rules.unpack().urrs)];
            let usage_reports = (&reports).into();
            self.report(
                id,
                SessionReport { report_type: ReportType::USAR, usage_reports, ..SessionReport::default() },
            );
        } else if let Some(owed) = self.awaited.deletions.get_mut(&id) {
            // The control plane would not know the session in a request, so the response takes it.
            let (report, is_full) =
                (self.calendar.report(usage, &owed.urrs), owed.reports.len() >= LATE_REPORTS);
            match owed.reports.iter_mut().rfind(|earlier| is_full && earlier.urr_id == report.urr_id) {
                Some(earlier) => merge(earlier, &report),
                None => owed.reports.push(report),
            }
        }
    }

    /// Takes a GTP-U message that is not for a worker.
    pub(super) fn take_gtp(&mut self, datagram: &[u8]) {
        let indication = gtpu::Header::parse(datagram)
            .ok()
            .filter(|(header, _)| header.message == gtpu::Message::ErrorIndication)
            .and_then(|(_, elements)| gtpu::ErrorIndication::parse(&datagram[elements]).ok());
        let Some(gtpu::ErrorIndication { teid, address }) = indication else { return };
        self.counts.error_indications_received += 1;
        let Some(key) = self.tunnel(Remote { host: address, teid }).map(Key::Remote) else { return };
        let Some(id) = self.sessions.directory.get(key) else { return };
        // Each packet may draw one. The next change to the session enters the tunnel again.
        self.sessions.directory.remove(key, id);
        let remote = [FTeid::Given(teid, address.into())];
        let error_indication = Some(ErrorIndicationReport { remote: (&remote).into() });
        self.report(
            id,
            SessionReport { report_type: ReportType::ERIR, error_indication, ..SessionReport::default() },
        );
    }

    /// Takes the response to a report.
    pub(super) fn heed(&mut self, seid: u64, response: &Response<'_>) {
        let Some((id, session)) = self.sessions.find(seid) else { return };
        if response.cause == Cause::SESSION_NOT_FOUND {
            self.end(id);
        } else if response.flags.is_some_and(|flags| flags.has(ModificationFlags::DROBU)) {
            let rules = session.rules.unpack();
            self.give(id, NOBODY, &rules, &Once { drop_buffered: true, ..Once::default() });
        }
    }
}

/// Makes one report of two that follow each other.
fn merge(earlier: &mut UsageReport, later: &UsageReport) {
    if let (Some(sum), Some(more)) = (&mut earlier.volume, later.volume) {
        let counts = sum.octets.iter_mut().zip(more.octets).chain(sum.packets.iter_mut().zip(more.packets));
        counts.for_each(|(sum, more)| *sum = sum.zip(more).map(|(sum, more)| sum + more));
    }
    earlier.duration = earlier.duration.zip(later.duration).map(|(sum, more)| sum + more);
    earlier.trigger |= later.trigger;
    (earlier.end, earlier.last_packet) = (later.end, later.last_packet.or(earlier.last_packet));
}
