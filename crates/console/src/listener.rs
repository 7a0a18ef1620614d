//! Follows the public topics: where the services are.

use std::convert::Infallible;

use cutwin_api::Topics;
use cutwin_bus::{Connection, Link, LinkEvent, Presence, Session};

use cutwin_plant::Machine;

use crate::Console;

pub(crate) async fn listen(console: &Console, broker: Connection) -> Infallible {
    let topics = Topics::new(&console.plant().site);
    // A filter for each cell, because a broker may limit the retained messages of one.
    let of_cell = |cell: &str| topics.all(&["services", cell]);
    let filters = |cells: &[String]| match cells {
        // A link is up only once it has subscribed to something.
        [] => vec![of_cell(Machine::DEFAULT_CELL)],
        cells => cells.iter().map(|cell| of_cell(cell)).collect(),
    };
    let mut cells = console.cells.subscribe();
    let session = Session::passing("the console", filters(&cells.borrow_and_update()));
    let mut link = Link::open(broker, session);
    loop {
        tokio::select! {
            event = link.next() => hear(console, event),
            Ok(()) = cells.changed() => link.subscribe(filters(&cells.borrow_and_update())),
        }
    }
}

fn hear(console: &Console, event: LinkEvent) {
    match event {
        LinkEvent::Up => console.services.set_broker_up(true),
        LinkEvent::Down => console.services.set_broker_up(false),
        LinkEvent::Confirmed | LinkEvent::Subscribed => {}
        LinkEvent::Message(message) => {
            let bytes = message.payload.unwrap_or_default();
            if let Ok(presence) = serde_json::from_slice::<Presence>(&bytes) {
                console.services.note(&presence);
            }
        }
    }
}
