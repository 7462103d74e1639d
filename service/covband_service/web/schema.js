// Reading the OpenAPI file, where every option is declared with its type, default and help.

/** The named schema with its references resolved. */
export function schemaOf(openapi, name) {
  const { schemas } = openapi.components;
  const resolve = (node) => {
    if (Array.isArray(node)) return node.map(resolve);
    if (node === null || typeof node !== "object") return node;
    const { $ref, ...own } = node;
    const whole = { ...($ref && schemas[$ref.split("/").pop()]), ...own };
    // A union's default stands in its first branch, where code generators accept it.
    if (whole.anyOf?.[0].default !== undefined) whole.default ??= whole.anyOf[0].default;
    if ("const" in whole) whole.enum = [whole.const];
    return Object.fromEntries(Object.entries(whole).map(([key, value]) => [key, resolve(value)]));
  };
  return resolve(schemas[name]);
}

/** The forms that a value may take, null aside. */
export const variants = (schema) => (schema.anyOf?.flatMap(variants) ?? [schema]).filter(({ type }) => type !== "null");
