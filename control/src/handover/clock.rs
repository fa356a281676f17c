//! A state machine's timer.

use std::time::Duration;

use baton_engine::Time;

use crate::gtpc::Schedule;
use crate::procedure::Env;
use crate::ue::Ue;

#[derive(Clone, Copy)]
pub(crate) struct Clock {
    /// When the machine next gets `Input::Timer`.
    pub deadline: Time,
    /// When the present stage began, and when it runs out.
    since: Time,
    limit: Time,
}

impl Clock {
    pub(super) const STOPPED: Self = Self { deadline: Time::NEVER, since: Time(0), limit: Time::NEVER };

    /// Begins a stage that lasts at most so long.
    pub(super) fn begin(&mut self, env: &Env, limit: Duration) {
        (self.since, self.limit) = (env.now, env.now + limit);
    }

    pub(super) fn elapsed(&self, env: &Env) -> Duration {
        env.now.since(self.since)
    }

    pub(super) fn is_in_time(&self, env: &Env) -> bool {
        env.now < self.limit
    }

    pub(super) fn wake(&mut self, ue: &Ue, env: &mut Env, after: Duration) {
        self.deadline = env.timer(ue, after);
    }

    pub(super) fn wake_at_limit(&mut self, ue: &Ue, env: &mut Env) {
        self.wake(ue, env, self.limit.since(env.now));
    }

    /// Wakes to repeat a message: after `least`, or later once the stage has lasted a while or if the
    /// radio has a backlog.
    pub(super) fn wake_to_repeat(&mut self, ue: &Ue, env: &mut Env, least: Duration) {
        let least = least.max(env.schedule.interval(1, env.usual.get(&ue.cell).copied().unwrap_or_default()));
        let backed_off = env.schedule.after(self.elapsed(env), least);
        self.wake(ue, env, backed_off.min(self.limit.since(env.now).max(least)));
    }

    /// The radio has answered the message with which the stage began.
    pub(super) fn answered(&self, ue: &Ue, env: &mut Env) {
        let took = self.elapsed(env);
        Schedule::smooth(env.usual.entry(ue.cell).or_default(), took);
    }

    /// Leaves out a time in which the node did not run.
    pub(crate) fn postpone(&mut self, by: Duration) {
        for time in [&mut self.deadline, &mut self.since, &mut self.limit] {
            *time = if *time == Time::NEVER { Time::NEVER } else { *time + by };
        }
    }
}
