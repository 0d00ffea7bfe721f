import { connect } from 'node:net';
import { ResponseReader } from './response-reader.js';

/** @typedef {import('./response-reader.js').Response} Response */

const SILENCE_TIMEOUT_MS = 300_000;

/**
 * A keep-alive connection with one request in flight at a time. It is a bare socket because the servers
 * share the processor with it: whatever a full HTTP client used would be missing from the faster one.
 */
export class Connection {
  #server;
  #socket;
  /** @type {{ reader: ResponseReader, resolve: (response: Response) => void, reject: (error: Error) => void } | undefined} */
  #pending;

  /** @param {Pick<import('../servers/start.js').Server, 'name' | 'port'>} server */
  constructor(server) {
    this.#server = server;
    this.#socket = connect({ host: '127.0.0.1', port: server.port, noDelay: true, timeout: SILENCE_TIMEOUT_MS })
      .on('data', (piece) => {
        const response = this.#pending?.reader.push(piece);
        if (response) this.#pending?.resolve(response);
      })
      .on('timeout', () => this.#fail(`sent nothing for ${SILENCE_TIMEOUT_MS / 1000} s`))
      .on('error', (error) => this.#fail(`could not be reached: ${error.message}`))
      .on('close', () => this.#fail('closed the connection before it answered'));
  }

  /**
   * @param {import('./requests.js').Request} request
   * @returns {Promise<Buffer>} The response's body. Rejects unless it has status 200, data and no errors.
   */
  async post({ headers, body: request }) {
    const { name, port } = this.#server;
    if (this.#socket.destroyed) throw new Error(`${name} closed the connection.`);
    /** @type {Response} */
    const { status, body } = await new Promise((resolve, reject) => {
      this.#pending = { reader: new ResponseReader(), resolve, reject };
      this.#socket.write(
        `POST /graphql HTTP/1.1\r\nhost: 127.0.0.1:${port}\r\naccept: application/json\r\n${headers}` +
          `content-type: application/json\r\ncontent-length: ${Buffer.byteLength(request)}\r\n\r\n${request}`,
      );
    });
    // Searching is far cheaper than parsing. A quote inside a value is escaped, so only a key can match.
    if (status === 200 && body.includes('"data":{') && !body.includes('"errors":')) return body;
    const from = Math.max(0, body.indexOf('"errors":'));
    throw new Error(`${name} answered ${status} with ${body.toString('utf8', from, from + 1000)}\nto ${request}`);
  }

  /** @returns {void} */
  close() {
    this.#socket.destroy();
  }

  /**
   * @param {string} problem
   * @returns {void}
   */
  #fail(problem) {
    this.#pending?.reject(new Error(`${this.#server.name} ${problem}.`));
  }
}
