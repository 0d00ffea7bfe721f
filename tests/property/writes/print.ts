import type { GraphQLSchema } from 'graphql';
import { named, type Table } from '../model.js';
import type { Request } from '../print.js';
import type { Mutation } from './generate.js';

export const attributesOf = ({ attributes }: Table) => attributes.map(({ name }) => name).join(' ');

/** Each field selects its rows whole, with the rows of all their relations. Each argument is a variable. */
export function printRequest(schema: GraphQLSchema, mutations: Mutation[]): Request {
  const declarations: string[] = [];
  const variables = {};
  const fields = mutations.map(({ form, table, args }, index) => {
    const field = schema.getMutationType().getFields()[form.replace('%', table.name)];
    const passed = Object.entries(args)
      .filter(([, value]) => value !== undefined)
      .map(([name, value]) => {
        declarations.push(`$${name}${index}: ${named([...field.args], name).type}`);
        variables[`${name}${index}`] = value;
        return `${name}: $${name}${index}`;
      });
    const row = [
      attributesOf(table),
      ...table.relations.map(({ name, target }) => `${name} { ${attributesOf(target)} }`),
    ].join(' ');
    const selection = /_(one|by_pk)$/.test(form) ? row : `affected_rows returning { ${row} }`;
    return `field${index}: ${field.name}(${passed}) { ${selection} }`;
  });
  return { query: `mutation (${declarations}) { ${fields.join(' ')} }`, variables };
}
