<#
.SYNOPSIS
Asks Authorization Manager the questions that "azbridge azman verify" wrote.

.DESCRIPTION
Opens the store for reading, makes one access check for each question, and writes
the answers as CSV. It changes neither the store nor any setting. The store's
BizRules do run, under your account, as they would in the application.

.PARAMETER Store
An XML store's path, or an msxml://, msldap:// or mssql:// URL.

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

# Returns AzMan's code, where 0 means granted, and the BusinessRuleString.
function Invoke-Question($Application, $Question) {
    $context = $Application.InitializeClientContext2('azbridge verify', $null)

    # AzMan wants arrays of variants, with no PowerShell wrapper around an item.
    # A cast would leave an array of strings as it is.
    $sids = [object[]]::new(@($Question.sids).Count)
    for ($i = 0; $i -lt $sids.Count; $i++) { $sids[$i] = [string] $Question.sids[$i] }
    $context.AddStringSids($sids)
    if ($Question.entry) { $context.LDAPQueryDN = [string] $Question.entry }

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
    $scopes = [object[]]::new(1)
    $scopes[0] = [string] $Question.scope
    $operations = [object[]]::new(1)
    $operations[0] = [int] $Question.operation_id
    $codes = @($context.AccessCheck('azbridge verify', $scopes, $operations, $names, $values, $null, $null, $null))
    if ($codes.Count -ne 1 -or $null -eq $codes[0]) { throw 'AccessCheck returned no result.' }

    $reason = ''
    try { $reason = [string] $context.GetBusinessRuleString() } catch { $reason = '' }
    @{ Code = [int] $codes[0]; Reason = $reason }
}

if (-not $Questions) { $Questions = Join-Path $PSScriptRoot 'questions.jsonl' }
if (-not $Answers) { $Answers = Join-Path $PSScriptRoot 'answers.csv' }
if ($Store -notmatch '^ms(xml|ldap|sql)://') { $Store = 'msxml://' + (Get-FullPath $Store).Replace('%', '%25') }

$lines = @([IO.File]::ReadAllLines((Get-FullPath $Questions)) | Where-Object { $_.Trim() })
$header = ConvertFrom-Json $lines[0]
if ($header.version -ne 1) { throw "$Questions is not version 1 of azbridge's questions." }
if ($header.count -ne $lines.Count - 1) { throw "$Questions should hold $($header.count) questions, and holds $($lines.Count - 1)." }

$manager = New-Object -ComObject AzRoles.AzAuthorizationStore
$manager.Initialize(0, $Store, $null)

# Case-sensitive, since some questions spell an application another way on purpose.
$applications = [Collections.Hashtable]::new([StringComparer]::Ordinal)
$rulesOff = $false
$rows = for ($n = 1; $n -lt $lines.Count; $n++) {
    if ($n % 200 -eq 0) { Write-Progress -Activity 'Asking AzMan' -PercentComplete (100 * $n / $lines.Count) }
    $question = ConvertFrom-Json $lines[$n]
    $time = [DateTimeOffset]::Now.ToString("yyyy-MM-dd'T'HH:mm:sszzz", $invariant)
    $rules = ''
    try {
        $name = [string] $question.application
        if (-not $applications.ContainsKey($name)) { $applications[$name] = $manager.OpenApplication($name, $null) }
        # An AzMan that lacks this property always runs rules.
        $rules = 'on'
        if ($applications[$name].BizRulesEnabled -eq $false) { $rules = 'off'; $rulesOff = $true }
        $result = Invoke-Question $applications[$name] $question
        $answer = 'denied'
        if ($result.Code -eq 0) { $answer = 'granted' }
        $detail = $result.Reason
    } catch {
        $answer = 'error'
        $detail = $_.Exception.GetBaseException().Message
    }
    # A spreadsheet would run a cell that starts like a formula.
    $detail = ($detail -replace '\s+', ' ').Trim() -replace '^[=+@-]', '''$0'
    [pscustomobject] @{ set = $header.id; question = $question.number; answer = $answer; time = $time; rules = $rules; detail = $detail }
}
$rows | Export-Csv -LiteralPath $Answers -NoTypeInformation -Encoding UTF8

if ($rulesOff) { Write-Warning 'BizRules are turned off for an application on this machine, so no rule of it ran.' }
"Wrote $($lines.Count - 1) answers to $Answers. Give that file to: azbridge azman verify STORE --answers FILE"
