import {
  type ASTNode,
  BREAK,
  type DocumentNode,
  type ExecutionResult,
  GraphQLError,
  type GraphQLFormattedError,
  isValueNode,
  Kind,
  visit,
} from 'graphql';
import { isAsyncIterable, mapAsyncIterator, type Plugin } from 'graphql-yoga';
import { type ErrorCode, requestError } from '../../schema/errors.js';
import { isDownload } from './use-routes.js';

/** Yoga's codes, in the dialect's words. */
const CODES = new Map<unknown, ErrorCode>([
  ['GRAPHQL_PARSE_FAILED', 'validation-failed'],
  ['GRAPHQL_VALIDATION_FAILED', 'validation-failed'],
  ['OPERATION_RESOLUTION_FAILURE', 'validation-failed'],
  ['BAD_REQUEST', 'bad-request'],
  ['INTERNAL_SERVER_ERROR', 'unexpected'],
]);

/** Gives every error one of the dialect's codes, and says which argument a refused literal belongs to. */
export function useErrorCodes(): Plugin {
  return {
    onValidate:
      ({ params: { documentAST } }) =>
      ({ result }) => {
        for (const error of result) if (error instanceof GraphQLError) nameArgument(error, documentAST);
      },
    // Yoga would start the subscription, answer 406 with no body, and never end it.
    onSubscribe({ args: { contextValue }, setResultAndStopExecution }) {
      if (takesStreams(contextValue.request) || isDownload(contextValue.request)) return;
      const message = 'A subscription has many results. Send it with Accept: text/event-stream, or over a WebSocket.';
      setResultAndStopExecution({ errors: [asRequestFailure(requestError('bad-request', message))] });
    },
    onResultProcess({ result, setResult }) {
      if (isAsyncIterable(result)) setResult(mapAsyncIterator(result, withCodes));
      else [result].flat().forEach(withCodes);
    },
  };
}

function takesStreams(request: Request | undefined): boolean {
  const accepted = request?.headers.get('accept');
  return !accepted || request?.headers.has('upgrade') || /(text|multipart|\*)\/(event-stream|mixed|\*)/i.test(accepted);
}

/** Marks an error as one that kept the request from running: status 400, or 200 for clients that predate that rule. */
export function asRequestFailure(error: GraphQLError): GraphQLError {
  const { extensions, originalError } = error;
  if (originalError && !(originalError instanceof GraphQLError)) return error;
  extensions.code ??= 'validation-failed';
  extensions.http ??= { status: 400, spec: true };
  return error;
}

/** An error as a client gets it where Yoga does not write the response. */
export function forClient(error: GraphQLError): GraphQLFormattedError {
  translateCode(error);
  const { http: _status, unexpected: _masked, ...extensions } = error.extensions;
  return { ...error.toJSON(), extensions };
}

/** The code of an error, for logs and metrics. */
export function codeOf({ extensions }: GraphQLError): string {
  return CODES.get(extensions?.code) ?? String(extensions?.code ?? 'unexpected');
}

function withCodes<Result extends ExecutionResult>(result: Result): Result {
  result.errors?.forEach(translateCode);
  return result;
}

function translateCode({ extensions, message }: GraphQLError): void {
  if (!extensions) return;
  const code = CODES.get(extensions.code);
  if (code) extensions.code = code === 'bad-request' && /invalid JSON/.test(message) ? 'invalid-json' : code;
}

const named = new WeakSet<GraphQLError>();

function nameArgument(error: GraphQLError, document: DocumentNode): void {
  const [value] = error.nodes ?? [];
  // Yoga caches the errors of a document, and hands them here again with each request.
  if (!value || !isValueNode(value) || value.kind === Kind.VARIABLE || named.has(error)) return;
  named.add(error);
  visit(document, {
    enter(node, _key, parent, _path, ancestors) {
      if (node !== value) return undefined;
      const enclosing = [...ancestors, parent].filter(
        (one): one is ASTNode => one !== undefined && !Array.isArray(one),
      );
      const names = enclosing.flatMap((one) =>
        one.kind === Kind.FIELD || one.kind === Kind.ARGUMENT || one.kind === Kind.OBJECT_FIELD ? [one.name.value] : [],
      );
      if (names.length > 0) error.message = `In ${names.join('.')}: ${error.message}`;
      return BREAK;
    },
  });
}
