import { attr, defineConfig, defineSchema, record, toOne } from 'gadwall';
import { airports, flights } from '../flights/gadwall.config.js';

// This record has no file, so it takes writes. Its rows last until the server stops.
const notes = record('notes', {
  id: attr.int().key().generated(),
  airport: attr.text(),
  text: attr.text(),
  written: attr.timestamptz().defaultSql('now()'),
});

export default defineConfig({
  schema: defineSchema({
    records: [airports, flights, notes],
    relations: [
      toOne(flights, 'origin_airport', airports, { by: 'origin', backref: 'departures' }),
      toOne(flights, 'destination_airport', airports, { by: 'destination' }),
    ],
  }),
});
