import { CONNECTIVES, isGraphQLName, Namespace } from '../../schema/names.js';

/** The names of models and of an ONNX file's tensors may hold anything. Those that GraphQL takes are kept. */
export function asFieldName(name: string): string {
  if (isGraphQLName(name) && !CONNECTIVES.includes(name)) return name;
  return name.replace(/\W+/g, '_').replace(/^(?![A-Za-z])_*/, 'v');
}

/** Each field with a name that is fit for GraphQL and for an attribute, and that no other has. */
export function withFieldNames<Field extends { readonly name: string }>(fields: readonly Field[]): [string, Field][] {
  const names = new Namespace(fields.map(({ name }) => name));
  return fields.map((field) => {
    const name = asFieldName(field.name);
    return [name === field.name ? name : names.claim(name), field];
  });
}
