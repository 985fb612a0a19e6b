//! The OpenRPC document, made from the types of the methods as each is registered.

use schemars::SchemaGenerator;
use schemars::generate::SchemaSettings;
use serde_json::{Map, Value, json};

use crate::api::{CODES, Method};

pub struct Document {
    methods: Vec<Value>,
    params: SchemaGenerator,
    replies: SchemaGenerator,
}

fn subscription_id() -> Value {
    json!({"name": "subscription", "required": true, "schema": {"type": "integer"}})
}

impl Document {
    pub fn new() -> Self {
        let settings =
            SchemaSettings::draft07().with(|settings| settings.definitions_path = "/components/schemas".into());
        let (params, replies) = (settings.clone().for_deserialize().into(), settings.for_serialize().into());
        Self { methods: Vec::new(), params, replies }
    }

    fn describe<M: Method>(&mut self, result: Value) -> Value {
        let schema = M::json_schema(&mut self.params).to_value();
        let is_required =
            |name: &str| schema["required"].as_array().is_some_and(|names| names.iter().any(|one| one == name));
        let param =
            |(name, schema): (&String, &Value)| json!({"name": name, "required": is_required(name), "schema": schema});
        let params: Vec<_> = schema["properties"].as_object().into_iter().flatten().map(param).collect();
        json!({"name": M::NAME, "description": schema["description"], "params": params, "result": result})
    }

    /// Gives the names of its parameters, in order.
    pub fn add<M: Method>(&mut self) -> Vec<String> {
        let result = json!({"name": "result", "schema": self.replies.subschema_for::<M::Reply>()});
        let method = self.describe::<M>(result);
        let names = method["params"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(|it| it["name"].as_str())
            .map(str::to_owned)
            .collect();
        self.methods.push(method);
        names
    }

    pub fn add_subscription<M: Method>(&mut self, notification: &str, unsubscribe: &str) {
        let mut method = self.describe::<M>(subscription_id());
        method["x-notification"] = json!({"name": notification, "schema": self.replies.subschema_for::<M::Reply>()});
        let ending = json!({
            "name": unsubscribe,
            "description": format!("Ends what `{}` began. Both need a WebSocket.", M::NAME),
            "params": [subscription_id()],
            "result": {"name": "was_subscribed", "schema": {"type": "boolean"}},
        });
        self.methods.extend([method, ending]);
    }

    pub fn finish(mut self) -> Value {
        let mut schemas = self.params.take_definitions(true);
        schemas.extend(self.replies.take_definitions(true));
        let error = |(name, code, message): &(&str, i32, &str)| {
            ((*name).to_owned(), json!({"code": code, "message": message, "data": {"code": name}}))
        };
        json!({
            "openrpc": "1.3.2",
            "info": {"title": "Viriya", "version": env!("CARGO_PKG_VERSION")},
            "methods": self.methods,
            "components": {"schemas": schemas, "errors": CODES.iter().map(error).collect::<Map<_, _>>()},
        })
    }
}
