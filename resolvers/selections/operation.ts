import {
  assertObjectType,
  type FragmentDefinitionNode,
  type GraphQLSchema,
  type OperationDefinitionNode,
} from 'graphql';
import type { Schema } from '../../schema/define-schema.js';
import type { InputObject, Variables } from '../plan/input.js';
import type { Plan } from '../plan/plan.js';
import { Planning } from '../plan/planning.js';
import { planByKey, planForm } from './rows.js';
import { Selection } from './selection.js';

/** A validated GraphQL operation, with the variables of one request. */
export interface Operation {
  readonly schema: GraphQLSchema;
  readonly node: OperationDefinitionNode;
  readonly fragments: { readonly [name: string]: FragmentDefinitionNode | undefined };
  /** Coerced to their types. */
  readonly variables: Variables;
  /** As the client sent them, where that is known. */
  readonly given?: Variables;
}

export interface OperationPlan extends Plan {
  /** Whether the plan answers every field, so that its result is the response's data as it stands. */
  readonly complete: boolean;
}

/** Plans the generated fields of a query. Refuses, before any SQL runs, what validation could not know to be wrong. */
export function planOperation(schema: Schema, operation: Operation, variableShapes: InputObject): OperationPlan {
  const planning = new Planning(schema, operation.variables);
  let complete = true;
  const onUnplanned = (): void => {
    complete = false;
  };
  const root = new Selection(
    { planning, fragments: operation.fragments, variableShapes, onUnplanned },
    {
      type: assertObjectType(operation.schema.getQueryType()),
      nodes: operation.node.selectionSet.selections,
      path: [],
    },
  );
  const shape = root.shape((field) => {
    const found = schema.rootFields.get(field.name);
    if (!found) return undefined;
    const { form, record } = found;
    return form === 'by_pk' ? planByKey(field, record) : planForm(field, { form, origin: { record }, parentKey: [] });
  });
  return { ...planning.finish(shape), complete };
}
