<#
.SYNOPSIS
Asks Authorization Manager the questions that "azbridge azman verify" wrote, and lists its store.

.DESCRIPTION
Opens the store for reading, and writes three files: answers.csv has the access
checks, answers.more.jsonl the roles and real accounts, and answers.listing.jsonl
every part of the store. It changes neither the store nor any setting. The store's
BizRules do run, under your account, as they would in the application.

.PARAMETER Store
An XML store's path, or an msxml://, msldap:// or mssql:// URL.

.PARAMETER Answers
Where to write the answers. The other two files take their names from this one.

.EXAMPLE
powershell -ExecutionPolicy Bypass -File .\Ask-AzMan.ps1 -Store C:\Policy\store.xml
#>
param(
    [Parameter(Mandatory = $true)] [string] $Store,
    [string] $Questions,
    [string] $Answers
)

#Requires -Version 5.1
$ErrorActionPreference = 'Stop'
$invariant = [Globalization.CultureInfo]::InvariantCulture
# PowerShell 7 would turn a name that looks like a time into one.
if ((Get-Command ConvertFrom-Json).Parameters.ContainsKey('DateKind')) { $PSDefaultParameterValues = @{ 'ConvertFrom-Json:DateKind' = 'String' } }

function Get-FullPath([string] $Path) {
    $ExecutionContext.SessionState.Path.GetUnresolvedProviderPathFromPSPath($Path)
}

function ConvertFrom-TypedText([string] $Encoded) {
    $type, $text = $Encoded.Split([char[]] ':', 2)
    switch -CaseSensitive ($type) {
        'string' { return [string] $text }
        'bool' { return [bool]::Parse($text) }
        'float' { return [double]::Parse($text, $invariant) }
        'time' { return [DateTimeOffset]::Parse($text, $invariant).LocalDateTime }
        'int' {
            # Scripts have no 64-bit integer.
            $small = 0
            if ([int]::TryParse($text, [ref] $small)) { return $small }
            return [double]::Parse($text, $invariant)
        }
    }
    throw "A parameter has the unknown type '$type'."
}

function Get-Now { [DateTimeOffset]::Now.ToString("yyyy-MM-dd'T'HH:mm:sszzz", $invariant) }

function Get-Cause($Failure) { ($Failure.Exception.GetBaseException().Message -replace '\s+', ' ').Trim() }

function Read-Lines([string] $Path) { [IO.File]::ReadAllLines($Path) | Where-Object { $_.Trim() } }

# PowerShell turns a property that fails into $null, which must not pass for an empty list.
# The comma keeps it from unrolling a collection.
function Read-Property($Object, [string] $Name) {
    $value = $Object.$Name
    if ($null -eq $value) { throw "$Name gave no value." }
    , $value
}

# A further file is a header, rows, and a count that is written only if nothing went wrong.
function Write-Rows([string] $Path, [string] $Holds, [scriptblock] $Source) {
    $writer = [IO.StreamWriter]::new($Path, $false, [Text.Encoding]::UTF8)
    try {
        $writer.WriteLine((ConvertTo-Json -Compress -InputObject ([ordered] @{ version = 1; holds = $Holds; set = [string] $header.id; run = $run })))
        $written = 0
        & $Source | ForEach-Object {
            $writer.WriteLine((ConvertTo-Json -Compress -Depth 4 -InputObject $_))
            $written++
        }
        $writer.WriteLine('{"end":' + $written + '}')
    } finally {
        $writer.Dispose()
    }
}

# What is listed of each kind of part: its values, and the collections of other parts.
$valuesOf = @{
    store = @('ScriptEngineTimeout')
    operation = @('OperationID')
    task = 'Operations', 'Tasks', 'BizRule', 'BizRuleLanguage', 'IsRoleDefinition'
    role = 'Operations', 'Tasks', 'Members', 'AppMembers'
    group = 'Type', 'Members', 'AppMembers', 'NonMembers', 'AppNonMembers', 'LdapQuery', 'BizRule', 'BizRuleLanguage'
}
$collectionsOf = @{
    store = 'ApplicationGroups', 'Applications'
    application = 'ApplicationGroups', 'Operations', 'Tasks', 'Roles', 'Scopes'
    scope = 'ApplicationGroups', 'Tasks', 'Roles'
}
$kindIn = @{ Applications = 'application'; Scopes = 'scope'; Operations = 'operation'; Tasks = 'task'; Roles = 'role'; ApplicationGroups = 'group' }

# Returns a row for a part, then the rows of all that it holds.
function Get-Listing($Part, [string] $Kind, [string] $Application, [string] $Scope, [string] $Name) {
    $properties = [ordered] @{}
    $unread = [ordered] @{}
    $inside = [ordered] @{}
    foreach ($property in $valuesOf[$Kind]) {
        try {
            $value = Read-Property $Part $property
            $properties[$property] = [string[]] @(foreach ($item in $value) { [string] $item })
        } catch {
            $unread[$property] = Get-Cause $_
        }
    }
    foreach ($property in $collectionsOf[$Kind]) {
        try {
            $collection = Read-Property $Part $property
            $items = @(foreach ($item in $collection) { $item })
            if ($items.Count -ne $collection.Count) { throw "$property gave $($items.Count) of $($collection.Count) items." }
            $properties[$property] = [string[]] @(foreach ($item in $items) { [string] (Read-Property $item 'Name') })
            $inside[$property] = $items
        } catch {
            $unread[$property] = Get-Cause $_
        }
    }
    [ordered] @{ kind = $Kind; application = $Application; scope = $Scope; name = $Name; properties = $properties; unread = $unread }

    if ($Kind -eq 'application') { $Application = $Name }
    if ($Kind -eq 'scope') { $Scope = $Name }
    foreach ($property in $inside.Keys) {
        for ($i = 0; $i -lt $inside[$property].Count; $i++) {
            Get-Listing $inside[$property][$i] $kindIn[$property] $Application $Scope $properties[$property][$i]
        }
    }
}

function Open-Application([string] $Name) {
    if (-not $applications.ContainsKey($Name)) { $applications[$Name] = $manager.OpenApplication($Name, $null) }
    $applications[$Name]
}

# Each question has a context of its own, since a context remembers what groups' rules said.
function New-Context($Application, $Question) {
    if ($Question.account) { return $Application.InitializeClientContextFromName([string] $Question.account, $null, $null) }
    $context = $Application.InitializeClientContext2('azbridge verify', $null)

    # AzMan wants arrays of variants, with no PowerShell wrapper around an item.
    # A cast would leave an array of strings as it is.
    $sids = [object[]]::new(@($Question.sids).Count)
    for ($i = 0; $i -lt $sids.Count; $i++) { $sids[$i] = [string] $Question.sids[$i] }
    $null = $context.AddStringSids($sids)
    if ($Question.entry) { $context.LDAPQueryDN = [string] $Question.entry }
    $context
}

# Returns the attributes from which azbridge's accounts handler would take an account's SIDs.
function Get-Account($Question) {
    $row = [ordered] @{ account = [string] $Question.account }
    try {
        $row['entry'] = [string] (Read-Property (New-Context (Open-Application $Question.application) $Question) 'UserDn')
        if (-not $row['entry']) { throw 'The account is in no directory.' }
        $entry = New-Object -TypeName System.DirectoryServices.DirectoryEntry -ArgumentList ('LDAP://' + $row['entry'].Replace('/', '\/'))
        $attributes = [string[]] @('objectSid', 'sIDHistory', 'tokenGroups')
        $null = $entry.psbase.RefreshCache($attributes)
        $row['sids'] = [string[]] @(foreach ($attribute in $attributes) {
            $values = $entry.psbase.Properties[$attribute]
            if ($attribute -ne 'sIDHistory' -and -not $values.Count) { throw "Its $attribute cannot be read." }
            foreach ($value in $values) { [Convert]::ToBase64String($value) }
        })
    } catch {
        $row['detail'] = Get-Cause $_
    }
    $row
}

# Puts AzMan's answer into the row.
function Invoke-Question($Application, $Question, $Row) {
    $context = New-Context $Application $Question
    $names = $null
    $values = $null
    $count = @($Question.params).Count
    if ($count -gt 0) {
        $names = [object[]]::new($count)
        $values = [object[]]::new($count)
        for ($i = 0; $i -lt $count; $i++) {
            $names[$i] = [string] $Question.params[$i].name
            $values[$i] = (ConvertFrom-TypedText $Question.params[$i].value).PSObject.BaseObject
        }
    }
    if ($Question.call -eq 'GetRoles') {
        for ($i = 0; $i -lt $count; $i++) { $null = $context.BizRuleParameters.AddParameter($names[$i], $values[$i]) }
        $roles = $context.GetRoles([string] $Question.scope)
        if ($null -eq $roles) { throw 'GetRoles returned no result.' }
        $Row['roles'] = [string[]] @(foreach ($role in $roles) { [string] $role })
        $Row['answer'] = 'listed'
        return
    }
    $scopes = [object[]]::new(1)
    $scopes[0] = [string] $Question.scope
    $operations = [object[]]::new(1)
    $operations[0] = [int] $Question.operation_id
    $codes = @($context.AccessCheck('azbridge verify', $scopes, $operations, $names, $values, $null, $null, $null))
    if ($codes.Count -ne 1 -or $null -eq $codes[0]) { throw 'AccessCheck returned no result.' }

    try { $Row['detail'] = [string] $context.GetBusinessRuleString() } catch { $Row['detail'] = '' }
    if ([int] $codes[0] -eq 0) { $Row['answer'] = 'granted' } else { $Row['answer'] = 'denied' }
}

# Returns a row for each of $Count questions, which start on the second line.
function Get-Answers($Lines, [int] $Count) {
    $found = [Collections.Hashtable]::new([StringComparer]::Ordinal)
    for ($n = 1; $n -le $Count; $n++) {
        if ($n % 200 -eq 0) { Write-Progress -Activity 'Asking AzMan' -PercentComplete (100 * $n / $Count) }
        $question = ConvertFrom-Json $Lines[$n]
        if ($question.account -and -not $found.ContainsKey([string] $question.account)) {
            $found[[string] $question.account] = $true
            Get-Account $question
        }
        $row = [ordered] @{ question = [int] $question.number; answer = 'error'; time = [string] (Get-Now); rules = ''; detail = '' }
        # The first answer's time is how azbridge tells the files of one run from another's.
        if ($row['question'] -eq 1 -and $header.count -gt 0) { $run['started'] = $row['time'] }
        try {
            $application = Open-Application $question.application
            # An AzMan that lacks this property always runs rules.
            $row['rules'] = 'on'
            if ($application.BizRulesEnabled -eq $false) { $row['rules'] = 'off'; $script:rulesOff = $true }
            Invoke-Question $application $question $row
        } catch {
            $row['detail'] = Get-Cause $_
        }
        $row
    }
}

if (-not $Questions) { $Questions = Join-Path $PSScriptRoot 'questions.jsonl' }
if (-not $Answers) { $Answers = Join-Path $PSScriptRoot 'answers.csv' }
if ($Store -notmatch '^ms(xml|ldap|sql)://') { $Store = 'msxml://' + (Get-FullPath $Store).Replace('%', '%25') }
$Questions = Get-FullPath $Questions
$Answers = Get-FullPath $Answers
$moreQuestions = [IO.Path]::ChangeExtension($Questions, 'more.jsonl')
$moreAnswers = [IO.Path]::ChangeExtension($Answers, 'more.jsonl')
$listing = [IO.Path]::ChangeExtension($Answers, 'listing.jsonl')
if ($moreAnswers -eq $moreQuestions -or $Store -eq 'msxml://' + $Answers.Replace('%', '%25')) {
    throw 'The answers would overwrite the questions or the store. Give -Answers another name.'
}

# If this run stops early, what an earlier one left must not pass for its work.
foreach ($path in $Answers, $moreAnswers, $listing) { [IO.File]::Delete($path) }

$asked = @(Read-Lines $Questions)
$header = ConvertFrom-Json $asked[0]
if ($header.version -ne 2) { throw "$Questions is not version 2 of azbridge's questions. Use the script that was written with it." }
if ($header.count -ne $asked.Count - 1) { throw "$Questions should hold $($header.count) questions, and holds $($asked.Count - 1)." }
$more = @()
if ([IO.File]::Exists($moreQuestions)) {
    $more = @(Read-Lines $moreQuestions)
    if ($more.Count -lt 2 -or $more[-1].Trim() -ne ('{"end":' + ($more.Count - 2) + '}') -or (ConvertFrom-Json $more[0]).set -ne $header.id) {
        throw "$moreQuestions is cut short, or belongs to other questions. Copy it again."
    }
} else {
    Write-Warning "There is no $moreQuestions, so roles and accounts are not asked about."
}

$manager = New-Object -ComObject AzRoles.AzAuthorizationStore
$manager.Initialize(0, $Store, $null)

$run = [ordered] @{
    started = [string] (Get-Now)
    # A connection string may hold a password.
    store = [string] ($Store -replace '(?s)^mssql://.*?((/[^/;]*){0,2})$', 'mssql://...$1')
    machine = [Environment]::MachineName
    user = [Environment]::UserDomainName + '\' + [Environment]::UserName
    powershell = $PSVersionTable.PSVersion.ToString()
}
# Case-sensitive, since some questions spell an application another way on purpose.
$applications = [Collections.Hashtable]::new([StringComparer]::Ordinal)
$rulesOff = $false

$rows = @(Get-Answers $asked ($asked.Count - 1) | ForEach-Object {
    # A spreadsheet would run a cell that starts like a formula.
    $detail = ($_['detail'] -replace '\s+', ' ').Trim() -replace '^[=+@-]', '''$0'
    [pscustomobject] @{ set = $header.id; question = $_['question']; answer = $_['answer']; time = $_['time']; rules = $_['rules']; detail = $detail }
})
if ($rows.Count -gt 0) {
    $rows | Export-Csv -LiteralPath $Answers -NoTypeInformation -Encoding UTF8
} else {
    [IO.File]::WriteAllText($Answers, "set,question,answer,time,rules,detail`r`n")
}
if ($more.Count -gt 0) { Write-Rows $moreAnswers 'answers' { Get-Answers $more ($more.Count - 2) } }
Write-Rows $listing 'listing' { Get-Listing $manager 'store' '' '' '' }

if ($rulesOff) { Write-Warning 'BizRules are turned off for an application on this machine, so no rule of it ran.' }
"Wrote $($rows.Count) answers to $Answers, and the roles and the listing beside it."
"Copy them all back, and run: azbridge azman verify STORE --answers FILE"
