//! Follows the public topics: where the services are, and each tool's state.

use std::convert::Infallible;

use cutwin_api::{Topics, v1::ToolWear};
use cutwin_bus::{Connection, Link, LinkEvent, Presence, Session};

use crate::{Console, lock};

pub(crate) async fn listen(console: &Console, broker: Connection) -> Infallible {
    let topics = Topics::new(&console.site);
    // A filter for each cell, because a broker may limit the retained messages of one.
    let of_cell = |cell: &String| ["services", "tools"].map(|kind| topics.all(&[kind, cell]));
    let filters = |cells: &[String]| cells.iter().flat_map(of_cell).collect();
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
            if message.topic.split('/').nth(3) == Some("tools") {
                if let Ok(wear) = serde_json::from_slice::<ToolWear>(&bytes) {
                    lock(&console.trails).add(&wear);
                }
            } else if let Ok(presence) = serde_json::from_slice::<Presence>(&bytes)
                && console.cells.borrow().contains(&presence.cell)
            {
                console.services.note(&presence);
            }
        }
    }
}
