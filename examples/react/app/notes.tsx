import { type FormEvent, type ReactElement, useState } from 'react';
import { useAddNoteMutation, useNotesSubscription } from '../hooks.generated.js';
import { Failure } from './failure.js';
import { formatInstant } from './format.js';

/** The list is never updated by hand: a new note arrives through the subscription, in every window alike. */
export function Notes({ airport }: { readonly airport: string }): ReactElement {
  const [{ data, error }] = useNotesSubscription({ variables: { airport } });
  const [adding, addNote] = useAddNoteMutation();
  const [draft, setDraft] = useState('');
  const text = draft.trim();

  async function submit(event: FormEvent): Promise<void> {
    event.preventDefault();
    const result = await addNote({ airport, text });
    if (!result.error) setDraft('');
  }

  return (
    <section className="notes" aria-label="Notes">
      <div className="toolbar">
        <h2>Notes on {airport}</h2>
        {data && !error && <span className="pill">● Live</span>}
      </div>
      <form className="toolbar" onSubmit={submit}>
        <input
          aria-label="Note"
          placeholder="Write a note"
          value={draft}
          onChange={({ target }) => setDraft(target.value)}
        />
        <button type="submit" disabled={text === '' || adding.fetching}>
          Add
        </button>
      </form>
      <Failure error={error ?? adding.error} />
      {data?.notes.length === 0 && <p>No notes yet. Add one, and see it appear in a second window too.</p>}
      <ul aria-live="polite">
        {data?.notes.map((note) => (
          <li key={note.id}>
            <span>{note.text}</span>
            <time dateTime={note.written}>{formatInstant(note.written)}</time>
          </li>
        ))}
      </ul>
    </section>
  );
}
