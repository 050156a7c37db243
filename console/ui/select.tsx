interface Props<T> {
  label: string;
  /** Only assistive technology gets the label. */
  bare?: boolean;
  value: T;
  choices: readonly (readonly [value: T, title: string])[];
  onChange(value: T): void;
}

export function Select<T>({ label, bare, value, choices, onChange }: Props<T>) {
  return (
    <label class="select">
      {!bare && <span>{label}</span>}
      <select
        aria-label={label}
        value={choices.findIndex(([choice]) => choice === value)}
        onChange={(event) => onChange(choices[event.currentTarget.selectedIndex]?.[0] as T)}
      >
        {choices.map(([, title], at) => (
          <option key={at} value={at}>
            {title}
          </option>
        ))}
      </select>
    </label>
  );
}
