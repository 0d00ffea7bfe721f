import type { Plugin } from 'graphql-yoga';

export const GRAPHQL_PATH = '/graphql';
/** Where clients written for Hasura expect it. */
const VERSIONED_PATH = '/v1/graphql';

/** Serves `/healthz`, leads a browser from `/` to GraphiQL, and lets `/v1/graphql` stand for `/graphql`. */
export function useRoutes(): Plugin {
  return {
    onRequest({ request, url, fetchAPI, endResponse, setRequest }) {
      // Yoga takes any URL that ends in its endpoint, which covers nearly every request without parsing the URL.
      if (request.url.endsWith(GRAPHQL_PATH)) return;
      const path = url.pathname.replace(/\/$/, '');
      if (path === '/healthz') endResponse(new fetchAPI.Response('OK'));
      else if (path === '' && request.method === 'GET')
        endResponse(new fetchAPI.Response(null, { status: 302, headers: { location: `.${GRAPHQL_PATH}` } }));
      else if (path === VERSIONED_PATH)
        setRequest(new fetchAPI.Request(new URL(GRAPHQL_PATH + url.search, request.url), request));
    },
  };
}
