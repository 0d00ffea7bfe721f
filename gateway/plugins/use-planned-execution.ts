import {
  type DocumentNode,
  type ExecutionArgs,
  type ExecutionResult,
  type FragmentDefinitionNode,
  GraphQLError,
  getOperationAST,
  getVariableValues,
  Kind,
  locatedError,
} from 'graphql';
import type { Plugin, YogaInitialContext } from 'graphql-yoga';
import type { Prepared } from '../../resolvers/options.js';
import { PreparedRoot, type Resolvers } from '../../resolvers/root-fields.js';
import type { Operation } from '../../resolvers/selections/operation.js';
import { requestError } from '../../schema/errors.js';
import type { JsonObject } from '../../schema/values/json.js';
import { asRequestFailure } from './use-error-codes.js';

type Args = ExecutionArgs & { contextValue?: Partial<YogaInitialContext> };
/** The executor that would have run. */
type Walk = (args: ExecutionArgs) => unknown;

/**
 * Plans an operation before the executor sees it. Where the plan answers every field, the executor is skipped: walking
 * the finished tree again would cost more than reading it did.
 */
export function usePlannedExecution(resolvers: Resolvers): Plugin {
  return {
    onExecute({ executeFn, setExecuteFn }) {
      setExecuteFn((args) =>
        withOperation(args, (operation) => {
          const resolver = operation.node.operation === 'mutation' ? resolvers.mutation : resolvers.query;
          return execute(resolver.prepare(operation), args, executeFn);
        }),
      );
    },
    onSubscribe({ subscribeFn, setSubscribeFn }) {
      setSubscribeFn((args: Args) =>
        withOperation(args, (operation) => {
          const prepared = resolvers.subscription.prepare(operation);
          return prepared.complete
            ? asResults(prepared.run({ signal: args.contextValue?.request?.signal }))
            : subscribeFn(args);
        }),
      );
    },
  };
}

const MOST_ERRORS = 20;

/** What `start` throws is the request's fault, found before anything ran, so the response has no data. */
function withOperation(args: ExecutionArgs, start: (operation: Operation) => unknown): unknown {
  const { schema, document, operationName } = args;
  const node = getOperationAST(document, operationName);
  if (!node)
    return refuse([
      requestError('validation-failed', 'The request does not name one of its operations. Set operationName.'),
    ]);
  if (!schema.getRootType(node.operation)) {
    const remedy = 'Data files and views are read-only; --db FILE imports the files into a database that takes writes.';
    return refuse([requestError('validation-failed', `There are no mutations here. ${remedy}`, node)]);
  }
  const given = args.variableValues ?? {};
  const { coerced: variables, errors } = getVariableValues(schema, node.variableDefinitions ?? [], given, {
    maxErrors: MOST_ERRORS,
  });
  if (errors) return refuse(errors);
  try {
    return start({ schema, node, fragments: fragmentsOf(document), variables, given });
  } catch (error) {
    if (error instanceof GraphQLError) return refuse([error]);
    throw error;
  }
}

async function execute(prepared: Prepared, args: Args, walk: Walk): Promise<unknown> {
  const signal = args.contextValue?.request?.signal;
  if (!prepared.complete) return walk({ ...args, rootValue: new PreparedRoot(() => prepared.run({ signal })) });
  try {
    return { data: await prepared.run({ signal }) };
  } catch (error) {
    if (signal?.aborted) throw error;
    return failure(error);
  }
}

function asResults(results: AsyncIterableIterator<JsonObject>): AsyncIterableIterator<ExecutionResult> {
  return {
    next: () =>
      results.next().then(
        (step) => (step.done ? step : { done: false, value: { data: step.value } }),
        (error: unknown) => ({ done: false, value: failure(error) }),
      ),
    return: async () => {
      await results.return?.();
      return { done: true, value: undefined };
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

function failure(error: unknown): ExecutionResult {
  return { data: null, errors: [locatedError(error, undefined)] };
}

function refuse(errors: readonly GraphQLError[]): ExecutionResult {
  return { errors: errors.map(asRequestFailure) };
}

const fragments = new WeakMap<DocumentNode, Record<string, FragmentDefinitionNode>>();

function fragmentsOf(document: DocumentNode): Record<string, FragmentDefinitionNode> {
  const found =
    fragments.get(document) ??
    Object.fromEntries(
      document.definitions.flatMap((node) => (node.kind === Kind.FRAGMENT_DEFINITION ? [[node.name.value, node]] : [])),
    );
  fragments.set(document, found);
  return found;
}
