import { Server } from 'node:http';
import { fileURLToPath } from 'node:url';
import { createGateway, open } from 'gadwall';
import { defineConfig, type Plugin } from 'vite';

/** Mounts the gateway in Vite's server, so that the app and its API are one process on one origin. */
function gadwall(): Plugin {
  return {
    name: 'gadwall',
    async configureServer({ httpServer, middlewares }) {
      if (!(httpServer instanceof Server)) throw new Error('The example needs an HTTP/1 server for its WebSocket.');
      const database = await open(fileURLToPath(new URL('gadwall.config.ts', import.meta.url)));
      const gateway = createGateway(database);
      middlewares.use((request, response, next) =>
        request.url?.startsWith('/graphql') ? gateway(request, response) : next(),
      );
      gateway.serveWebSockets(httpServer);
      httpServer.once('close', () => database.close());
    },
  };
}

export default defineConfig({ plugins: [gadwall()], server: { host: '127.0.0.1', cors: false } });
