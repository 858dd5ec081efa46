CREATE TABLE public.azbridge_retired (
    sid text NOT NULL,
    name text NOT NULL,
    retired timestamp with time zone DEFAULT now() NOT NULL
);
CREATE TABLE public.azbridge_schema (
    version integer NOT NULL
);
CREATE TABLE public.azbridge_subjects (
    digest bytea NOT NULL,
    name text NOT NULL,
    sid text NOT NULL,
    groups text[] NOT NULL,
    attributes jsonb NOT NULL
);
INSERT INTO public.azbridge_retired VALUES ('S-1-9-1-1004', '/C=US/O=Grid/CN=Gone', '2026-12-24 23:17:27.753115+00');
INSERT INTO public.azbridge_schema VALUES (1);
INSERT INTO public.azbridge_subjects VALUES ('\x7f3fcebefa5da83a9b669d307f396d3adb677b68bb9f28884406dcfb6c1dc353', '/C=US/O=Grid/CN=Alice', 'S-1-9-1-1001', '{S-1-9-1-500}', '{"email": ["alice@grid.test"], "entry": ["uid=alice,dc=grid,dc=test"], "accounts": ["alice"]}');
INSERT INTO public.azbridge_subjects VALUES ('\xdfcf602288413f881c97bc2b16561db46d686f9a933f74353b580ea092b60948', '/C=US/O=Grid/CN=Bob', 'S-1-9-1-1002', '{S-1-9-1-500}', '{}');
INSERT INTO public.azbridge_subjects VALUES ('\x04dda67e821ecc8a59a784b91daf6a4bb5f25b4468d2ef5524b973bf581ebc3e', '/C=US/O=Grid/CN=Zoë', 'S-1-9-1-1003', '{}', '{}');
ALTER TABLE ONLY public.azbridge_retired
    ADD CONSTRAINT azbridge_retired_pkey PRIMARY KEY (sid);
ALTER TABLE ONLY public.azbridge_subjects
    ADD CONSTRAINT azbridge_subjects_pkey PRIMARY KEY (digest);
CREATE INDEX azbridge_subjects_sid_idx ON public.azbridge_subjects USING btree (sid);
