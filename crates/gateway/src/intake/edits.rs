//! Brings each machine's log into line with the plant file: at the start, and after each edit.

use std::sync::Arc;

use cutwin_plant::{Machine, Plant};
use cutwin_step::{Event, States};

use crate::{State, put_in_force, step::retire};

/// A machine that has never been heard gets its set-up with its first event.
pub(super) fn follow(
    plant: &Plant,
    cell: &str,
    states: &mut States<State>,
    now_us: i64,
    out: &mut Vec<Event>,
) {
    let is_gone = |id: &String| !plant.machines.contains_key(id);
    let active = states.machines().filter(|(_, log)| !log.is_retired).map(|(id, _)| id.clone());
    let mut gone: Vec<String> = active.filter(is_gone).collect();
    gone.sort();
    for id in gone {
        take_out(&id, states, now_us, out);
    }
    for machine in plant.machines_of(cell) {
        let has_history = |id: &String| states.get(id).is_some_and(|log| log.state.has_history());
        match machine.formerly.clone().filter(has_history) {
            Some(old) => rename(old, machine, states, now_us, out),
            None if states.get(&machine.id).is_some() => set_up(machine, None, states, now_us, out),
            None => {}
        }
    }
}

fn take_out(id: &str, states: &mut States<State>, now_us: i64, out: &mut Vec<Event>) {
    let first_new = out.len();
    let log = states.change(id);
    retire(log, id, out);
    log.number(&mut out[first_new..], now_us);
}

fn set_up(
    machine: &Arc<Machine>,
    formerly: Option<String>,
    states: &mut States<State>,
    now_us: i64,
    out: &mut Vec<Event>,
) {
    let first_new = out.len();
    let log = states.change(&machine.id);
    put_in_force(log, machine, formerly, out);
    log.number(&mut out[first_new..], now_us);
}

fn rename(
    old: String,
    machine: &Arc<Machine>,
    states: &mut States<State>,
    now_us: i64,
    out: &mut Vec<Event>,
) {
    // It may have run under its new id for a while, before anybody said what it was formerly.
    if states.get(&machine.id).is_some() {
        take_out(&machine.id, states, now_us, out);
    }
    let epoch = states.change(&old).epoch;
    states.hand_over(&old, &machine.id);
    // The tools' running totals count within an epoch, so that goes on.
    let log = states.change(&machine.id);
    if log.epoch != epoch {
        log.epoch = epoch;
        log.sequence = 0;
    }
    set_up(machine, Some(old), states, now_us, out);
}
