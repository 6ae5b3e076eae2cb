// The API's types for the console's JSDoc, from the OpenAPI document. `npm run lint` generates the module below.

type Api = import("../../node_modules/.cache/legajo/openapi").components["schemas"];

type Page<Item> = Omit<Api["Page_Role"], "items"> & { items: Item[] };
