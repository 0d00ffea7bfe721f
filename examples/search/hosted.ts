import { attr, model } from 'gadwall';

/** Embeds texts through a service that speaks the protocol of OpenAI's `/v1/embeddings`. */
export default model({
  name: 'hosted',
  input: { text: attr.text() },
  output: { vector: attr.vector(256) },
  batchSize: 64,
  workers: 2,
  async predictBatch(rows) {
    // These are read when the model runs, so the key is never stored with the code.
    const { EMBEDDINGS_URL: url = '', EMBEDDINGS_KEY: key } = process.env;
    const response = await fetch(url, {
      method: 'POST',
      headers: { authorization: `Bearer ${key}`, 'content-type': 'application/json' },
      body: JSON.stringify({ model: 'text-embedding-3-small', dimensions: 256, input: rows.map(({ text }) => text) }),
      signal: AbortSignal.timeout(20_000),
    });
    if (!response.ok) throw new Error(`The embedding service answered ${response.status}.`);
    const { data } = (await response.json()) as { data: { index: number; embedding: number[] }[] };
    return data.sort((left, right) => left.index - right.index).map(({ embedding }) => ({ vector: embedding }));
  },
});
