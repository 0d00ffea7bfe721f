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
import { AlreadyRead } from '../../resolvers/query-fields.js';
import type { Read, Reader } from '../../resolvers/reader.js';
import { requestError } from '../../schema/errors.js';
import { asRequestFailure } from './use-error-codes.js';

type Execute = (args: ExecutionArgs) => unknown;

/**
 * Plans and reads a query before the executor sees it. Where the plan answers every field, the executor is skipped:
 * walking the finished tree again would cost more than reading it did.
 */
export function usePlannedExecution(reader: Reader): Plugin {
  return {
    onExecute({ executeFn, setExecuteFn }) {
      setExecuteFn((args) => execute(reader, args, executeFn));
    },
  };
}

async function execute(
  reader: Reader,
  args: ExecutionArgs & { contextValue?: Partial<YogaInitialContext> },
  walk: Execute,
): Promise<unknown> {
  const { schema, document, operationName } = args;
  const node = getOperationAST(document, operationName);
  if (!node)
    return refuse([
      requestError('validation-failed', 'The request does not name one of its operations. Set operationName.'),
    ]);
  if (node.operation !== 'query') return walk(args);

  const given = args.variableValues ?? {};
  const { coerced: variables, errors } = getVariableValues(schema, node.variableDefinitions ?? [], given, {
    maxErrors: MOST_ERRORS,
  });
  if (errors) return refuse(errors);

  let read: Read;
  try {
    read = reader.prepare({ schema, node, fragments: fragmentsOf(document), variables, given });
  } catch (error) {
    if (error instanceof GraphQLError) return refuse([error]);
    throw error;
  }

  const signal = args.contextValue?.request?.signal;
  try {
    const data = await read.run(signal);
    return read.complete ? { data } : await walk({ ...args, rootValue: new AlreadyRead(data) });
  } catch (error) {
    if (signal?.aborted) throw error;
    return { data: null, errors: [locatedError(error, node)] };
  }
}

const MOST_ERRORS = 20;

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
