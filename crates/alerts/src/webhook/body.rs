//! An alert as each kind of receiver takes it. Names in it stay text, and never become markup.

use cutwin_api::{AlertState, CloudEvent, time, v1::Alert};
use cutwin_plant::{Webhook, WebhookFormat};
use serde_json::{Value, json};

const OPEN_CONSOLE: &str = "Open the console";

/// The content type, and the text.
pub(super) fn body(
    webhook: &Webhook,
    site: &str,
    alert: &Alert,
    unseen_s: Option<f64>,
) -> (&'static str, String) {
    let headline = match (alert.known_state(), unseen_s) {
        (Some(AlertState::Cleared), _) => "Cleared. ".into(),
        (_, Some(unseen_s)) => format!("Not acknowledged for {}. ", time::spoken(unseen_s)),
        (Some(AlertState::Updated), None) => "Updated. ".into(),
        _ => String::new(),
    };
    let text = headline + &alert.message;
    let link = webhook.console_url.clone().map(|mut url| {
        url.set_fragment(Some(&format!("/machine/{}", alert.machine)));
        url.to_string()
    });
    match webhook.format {
        WebhookFormat::CloudEvents => {
            let event = CloudEvent::new(site, alert.clone());
            ("application/cloudevents+json", json!(event).to_string())
        }
        WebhookFormat::Slack => ("application/json", slack(&text, link).to_string()),
        WebhookFormat::Teams => ("application/json", teams(&text, link).to_string()),
    }
}

/// `text` is what a phone's notification shows.
fn slack(text: &str, link: Option<String>) -> Value {
    let escaped = |text: &str| text.replace('&', "&amp;").replace('<', "&lt;").replace('>', "&gt;");
    let plain = json!({ "type": "plain_text", "text": escaped(text), "emoji": false });
    let mut blocks = vec![json!({ "type": "section", "text": plain })];
    if let Some(link) = link {
        let link =
            json!({ "type": "mrkdwn", "text": format!("<{}|{OPEN_CONSOLE}>", escaped(&link)) });
        blocks.push(json!({ "type": "context", "elements": [link] }));
    }
    json!({ "text": escaped(text), "mrkdwn": false, "blocks": blocks })
}

/// An Adaptive Card. Unlike a `TextBlock`, a `TextRun` is not read as Markdown.
fn teams(text: &str, link: Option<String>) -> Value {
    let open = |url: String| json!({ "type": "Action.OpenUrl", "title": OPEN_CONSOLE, "url": url });
    let card = json!({
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.4",
        "body": [{ "type": "RichTextBlock", "inlines": [{ "type": "TextRun", "text": text }] }],
        "actions": Vec::from_iter(link.map(open)),
    });
    json!({
        "type": "message",
        "attachments": [{ "contentType": "application/vnd.microsoft.card.adaptive", "content": card }],
    })
}
