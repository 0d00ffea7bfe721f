import type { Plugin } from 'graphql-yoga';

/** A URL pattern for `/graphql`, and for `/v1/graphql`, where clients written for Hasura expect it. */
export const GRAPHQL_PATHS = '/{v1/}?graphql{/}?';

/** Serves `/healthz`, and leads a browser from `/` to GraphiQL. */
export function useRoutes(): Plugin {
  return {
    onRequest({ request, url, fetchAPI: { Response }, endResponse }) {
      if (request.method === 'POST') return;
      if (url.pathname === '/healthz') endResponse(new Response('OK'));
      else if (url.pathname === '/')
        endResponse(new Response(null, { status: 302, headers: { location: './graphql' } }));
    },
  };
}
