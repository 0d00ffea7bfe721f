import type { Plugin } from 'graphql-yoga';

/** A URL pattern for `/graphql` and `/download` under any prefix: a framework's mount point, or the `/v1` of Hasura's clients. */
export const GRAPHQL_PATHS = '*/(graphql|download){/}?';

const DOWNLOAD = /^[^?]*\/download\/?(\?|$)/;

export function isDownload({ url }: Pick<Request, 'url'>): boolean {
  return DOWNLOAD.test(url);
}

/** The last step of a path, with its slash. What comes before it may be a mount point. */
export function routeOf({ pathname }: Pick<URL, 'pathname'>): string {
  return pathname.slice(pathname.lastIndexOf('/'));
}

/** Serves `/healthz`, and leads a browser from `/` to GraphiQL. */
export function useRoutes(): Plugin {
  return {
    onRequest({ request, url, fetchAPI: { Response }, endResponse }) {
      if (request.method === 'POST') return;
      if (routeOf(url) === '/healthz') endResponse(new Response('OK'));
      else if (url.pathname === '/')
        endResponse(new Response(null, { status: 302, headers: { location: './graphql' } }));
    },
  };
}
