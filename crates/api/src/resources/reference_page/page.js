// Everything from the document goes into the page as text nodes, never as markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

const byId = (id) => document.getElementById(id);
const code = (text) => element("code", {}, text);
const forms = (schema) => schema.anyOf ?? [schema];

function typeOf(schema) {
  const name = (type, form) => (type === "array" ? `array of ${typeOf(form.items ?? {})}` : type);
  return forms(schema)
    .flatMap((form) => [form.type ?? "any"].flat().map((type) => name(type, form)))
    .join(" or ");
}

function limitsOf(schema) {
  const range = (least, most, unit) => {
    if (most === undefined) return least === undefined ? "" : `at least ${least}${unit}`;
    return least === undefined ? `at most ${most}${unit}` : `${least} to ${most}${unit}`;
  };
  return forms(schema).flatMap((form) => [
    form.enum && `one of ${form.enum.join(", ")}`,
    range(form.minLength, form.maxLength, " characters"),
    range(form.minItems, form.maxItems, " members"),
    range(form.minimum, form.maximum, ""),
    form.pattern && `matches ${form.pattern}`,
  ]);
}

function row(name, schema, ...notes) {
  const cells = [code(name), typeOf(schema), [...notes, ...limitsOf(schema)].filter(Boolean).join("; ")];
  return element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
}

function fieldRows(schema, path) {
  return forms(schema).flatMap((form) => {
    if (form.items) return fieldRows(form.items, `${path}[]`);
    return Object.entries(form.properties ?? {}).flatMap(([name, field]) => {
      const inner = path ? `${path}.${name}` : name;
      return [row(inner, field, form.required?.includes(name) && "required"), ...fieldRows(field, inner)];
    });
  });
}

function bodyRows(body, api) {
  const schema = Object.values(body?.content ?? {})[0]?.schema ?? {};
  return fieldRows(schema.$ref ? api.components.schemas[schema.$ref.split("/").pop()] : schema, "");
}

function described(operation, api) {
  const table = (title, rows) => [element("h3", {}, title), element("table", {}, ...rows)];
  const parameters = (operation.parameters ?? []).map(({ name, schema, in: place }) => row(name, schema, `in the ${place}`));
  const policies = operation["x-policy"];
  return element(
    "div",
    {},
    element(
      "p",
      {},
      operation.security ? "Needs a token. " : "Needs no token. ",
      ...(policies ? ["Decided by ", code(policies.join(" or ")), "."] : []),
    ),
    ...(parameters.length ? table("Parameters", parameters) : []),
    ...(operation.requestBody ? table("Request", bodyRows(operation.requestBody, api)) : []),
    ...Object.entries(operation.responses).flatMap(([status, response]) =>
      table(status === "default" ? response.description : `${status} ${response.description}`, bodyRows(response, api)),
    ),
  );
}

function route(method, path, operation, api) {
  const verb = method.toUpperCase();
  const summary = element(
    "summary",
    {},
    element("span", { className: `method ${method}` }, verb),
    code(path),
    element("span", { className: "soft" }, operation.summary ?? ""),
  );
  const details = element("details", { id: verb + path }, summary);
  details.dataset.words = [verb, path, operation.summary, operation["x-policy"]].join(" ").toLowerCase();
  details.addEventListener("toggle", () => details.append(described(operation, api)), { once: true });
  summary.addEventListener("click", () => history.replaceState(null, "", `#${details.id}`));
  return details;
}

function show(api) {
  const routes = new Map();
  for (const [path, operations] of Object.entries(api.paths)) {
    for (const [method, operation] of Object.entries(operations)) {
      const tag = operation.tags?.[0] ?? "public";
      routes.set(tag, [...(routes.get(tag) ?? []), route(method, path, operation, api)]);
    }
  }
  const groups = [...routes.keys()].sort().map((tag) => {
    const title = tag.replaceAll("_", " ");
    const section = byId("routes").appendChild(element("section", { id: tag }, element("h2", {}, title), ...routes.get(tag)));
    return { section, link: byId("groups").appendChild(element("a", { href: `#${tag}` }, title)), members: routes.get(tag) };
  });
  const search = () => {
    const words = byId("search").value.toLowerCase().split(/\s+/);
    for (const { section, link, members } of groups) {
      for (const member of members) member.hidden = !words.every((word) => member.dataset.words.includes(word));
      section.hidden = link.hidden = members.every((member) => member.hidden);
    }
    const count = document.querySelectorAll("details:not([hidden])").length;
    byId("status").textContent = `Version ${api.info.version}. Routes shown: ${count}.`;
  };
  byId("search").addEventListener("input", search);
  search();
}

function openLinked() {
  const linked = byId(location.hash.slice(1).replaceAll("%7B", "{").replaceAll("%7D", "}"));
  if (linked instanceof HTMLDetailsElement) linked.open = true;
  linked?.scrollIntoView();
}

try {
  const source = location.origin + location.pathname.replace(/docs\/*$/, "openapi.json");
  byId("source").href = source;
  const response = await fetch(source);
  if (!response.ok) throw new Error(`the server answered ${response.status}`);
  show(await response.json());
  addEventListener("hashchange", openLinked);
  openLinked();
} catch (error) {
  byId("status").textContent = `Could not show openapi.json: ${error.message}.`;
}
