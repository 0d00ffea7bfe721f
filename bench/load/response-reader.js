/** @typedef {{ status: number, body: Buffer }} Response */

const LAST_CHUNK = '\r\n0\r\n\r\n';

/** Reads one HTTP/1.1 response with a JSON body, without copying or decoding more than it must. */
export class ResponseReader {
  /** @type {Buffer[]} */
  #pieces = [];
  #size = 0;
  /** @type {{ status: number, bodyStart: number, length: number | 'chunked' } | undefined} */
  #head;
  #tail = '';

  /**
   * @param {Buffer} piece
   * @returns {Response | undefined} The response, if this piece completes it.
   */
  push(piece) {
    this.#pieces.push(piece);
    this.#size += piece.length;
    this.#head ??= readHead(this.#bytes());
    if (this.#head === undefined) return undefined;

    const { status, bodyStart, length } = this.#head;
    if (length !== 'chunked') {
      return this.#size < bodyStart + length ? undefined : { status, body: this.#bytes().subarray(bodyStart) };
    }
    // Compact JSON holds no raw line break, so only the last chunk can end like this.
    this.#tail = (this.#tail + piece.subarray(-LAST_CHUNK.length).toString('latin1')).slice(-LAST_CHUNK.length);
    return this.#tail === LAST_CHUNK ? { status, body: joinChunks(this.#bytes().subarray(bodyStart)) } : undefined;
  }

  /** @returns {Buffer} */
  #bytes() {
    const [first] = this.#pieces;
    return first?.length === this.#size ? first : Buffer.concat(this.#pieces, this.#size);
  }
}

/**
 * @param {Buffer} bytes
 * @returns {{ status: number, bodyStart: number, length: number | 'chunked' } | undefined}
 */
function readHead(bytes) {
  const end = bytes.indexOf('\r\n\r\n');
  if (end < 0) return undefined;
  const head = bytes.toString('latin1', 0, end);
  const length = /^transfer-encoding: *chunked/im.test(head)
    ? 'chunked'
    : Number(/^content-length: *(\d+)/im.exec(head)?.[1] ?? 0);
  return { status: Number(head.split(' ', 2)[1]), bodyStart: end + 4, length };
}

/**
 * @param {Buffer} bytes
 * @returns {Buffer}
 */
function joinChunks(bytes) {
  const chunks = [];
  for (let offset = 0; offset < bytes.length; ) {
    const start = bytes.indexOf('\r\n', offset) + 2;
    const end = start + Number.parseInt(bytes.toString('latin1', offset, start), 16);
    chunks.push(bytes.subarray(start, end));
    offset = end + 2;
  }
  return Buffer.concat(chunks);
}
