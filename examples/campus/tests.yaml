# What the campus policy promises. Run it with:
#   azbridge test --config azbridge.yaml tests.yaml
version: 1
time: 2027-03-01T10:00:00Z
names:
  alice: /C=US/O=Campus Grid/OU=Physics/CN=Alice Archer
  chen: /C=US/O=Campus Grid/OU=Physics/CN=Chen Wei
  mallory: /C=US/O=Campus Grid/OU=Physics/CN=Mallory Moss
  esi: /C=US/O=Campus Grid/OU=Biology/CN=Esi Mensah
  jonas: /C=US/O=Campus Grid/OU=Computing/CN=Jonas Berg
  cluster: https://cluster.physics.campus.test/wsrf/services/JobFactory
  scratch: gsiftp://data.biology.campus.test/scratch/notes.txt
  genomes: gsiftp://data.biology.campus.test/genomes/run7.fastq

tests:
  - name: research staff run jobs, and nothing more
    subjects: [alice, esi]
    resource: cluster
    actions: [createManagedJob, getJobStatus, cancelJob]
    expect: Permit
    only: true

  - name: a student may use 64 cores
    subject: chen
    resource: cluster
    action: createManagedJob
    params: {Cores: 64}
    expect: Permit

  - name: a student may not use 65
    subject: chen
    resource: cluster
    action: createManagedJob
    params: {Cores: 65}
    expect: Deny
    reason: up to 64 cores

  - name: operators tend the queue but submit nothing
    subject: jonas
    resource: cluster
    actions: [drainQueue, cancelJob, getJobStatus]
    expect: Permit
    only: true

  - name: researchers read all data
    subjects: [alice, chen]
    resources: [scratch, genomes]
    action: Read
    expect: Permit
    only: true

  - name: a curator writes in the archive
    subject: esi
    resource: genomes
    actions: [Write, Delete]
    expect: Permit

  - name: a curator writes nowhere else
    subject: esi
    resource: scratch
    actions: [Write, Delete]
    expect: Deny

  - name: the suspended, strangers and the unauthenticated get nothing
    subjects: [mallory, /C=US/O=Elsewhere/CN=Eve, (anonymous)]
    resources: [cluster, genomes]
    actions: [createManagedJob, getJobStatus, Read]
    expect: Deny
