# Runs Ask-AzMan.ps1 with a stand-in for the COM object AzRoles.AzAuthorizationStore.
# It takes powershell.exe's arguments. The stand-in reads the XML store itself,
# demands the argument types that AzMan documents, and knows the rules and people
# of examples/migration. $env:AZB_FAIL lists what fails: GetRoles, tokenGroups, and
# properties such as "Staff.NonMembers Labs.Roles".
param([string] $ExecutionPolicy, [string] $File, [string] $Store, [string] $Answers)
$ErrorActionPreference = 'Stop'

# Windows PowerShell 5.1 reads a file with no byte-order mark as ANSI, and lacks
# these operators.
if ([IO.File]::ReadAllText((Convert-Path -LiteralPath $File)) -cmatch '[^\x00-\x7f]') { throw 'The script is not ASCII.' }
$tokens = $null
[void] [Management.Automation.Language.Parser]::ParseFile((Convert-Path -LiteralPath $File), [ref] $tokens, [ref] $null)
if ($tokens | Where-Object { "$($_.Kind)" -match '^(Question|AndAnd|OrOr|Clean)' }) { throw 'The script needs PowerShell 7.' }

$global:failing = "$env:AZB_FAIL".Split(' ')

# An account's own RID, then its groups'.
$global:people = @{ 'cn=Ada,dc=corp,dc=test' = 1101, 513; 'cn=Ben,dc=corp,dc=test' = 1102, 513; 'cn=Cy,dc=corp,dc=test' = 1103, 513 }

class Parameters {
    $Values = @{}
    [void] AddParameter([string] $name, $value) { $this.Values[$name] = $value }
}

class Context {
    $App; $Sids; $Params; [string] $LDAPQueryDN; [string] $UserDn; [string] $Reason
    [Parameters] $BizRuleParameters = [Parameters]::new()

    [void] AddStringSids($sids) {
        if ($sids.GetType() -ne [object[]]) { throw 'SIDs must be an array of variants.' }
        $this.Sids = $sids
    }

    [string] GetBusinessRuleString() { return $this.Reason }

    [object] Find([string] $guid) { return $this.App.Node.SelectSingleNode("//*[@Guid='$guid']") }

    [bool] Lists($node, [string] $sidTag, [string] $groupTag) {
        foreach ($m in $node.SelectNodes($sidTag)) { if ($this.Sids -contains $m.InnerText) { return $true } }
        foreach ($link in $node.SelectNodes($groupTag)) {
            $g = $this.Find($link.InnerText)
            if ($g.GroupType -eq 'LdapQuery') {
                if ($this.LDAPQueryDN -like 'cn=Ada,*') { return $true }
            } elseif ($g.GroupType -eq 'Bizrule') {
                if ($this.Rule($g.GetAttribute('Name'))) { return $true }
            } elseif ($this.Lists($g, 'Member', 'AppMemberLink') -and -not $this.Lists($g, 'NonMember', 'AppNonMemberLink')) {
                return $true
            }
        }
        return $false
    }

    [bool] Rule([string] $task) {
        if (-not $this.App.BizRulesEnabled) { return $false }
        if ($task -eq 'Buy') {
            if ($null -eq $this.Params['Amount']) { throw "The parameter`r`nis missing." }
            if ([double] $this.Params['Amount'] -le 2000) { return $true }
            $this.Reason = '=Orders, "large" ones, go through tender.'
            return $false
        }
        return $this.Params['Supplier'] -is [string] -and @('Acme', 'Globex') -ccontains $this.Params['Supplier']
    }

    [bool] Reaches($node, [string] $operation) {
        $found = $node.SelectNodes("OperationLink[.='$operation']").Count -gt 0
        foreach ($link in $node.SelectNodes('TaskLink')) { $found = $found -or $this.Reaches($this.Find($link.InnerText), $operation) }
        return $found -and (-not $node.SelectSingleNode('BizRule') -or $this.Rule($node.GetAttribute('Name')))
    }

    [object] Level([string] $name) {
        if (-not $name) { return $this.App.Node }
        foreach ($scope in $this.App.Node.SelectNodes('AzScope')) { if ([string]::Equals($scope.GetAttribute('Name'), $name)) { return $scope } }
        throw 'The scope was not found.'
    }

    [object[]] GetRoles([string] $scope) {
        if ($global:failing -contains 'GetRoles') { throw 'Access is denied.' }
        $this.Params = $this.BizRuleParameters.Values
        return @(foreach ($role in $this.Level($scope).SelectNodes('AzRole')) {
            if ($this.Lists($role, 'Member', 'AppMemberLink')) { $role.GetAttribute('Name') }
        })
    }

    [object[]] AccessCheck($label, $scopes, $ids, $names, $values, $a, $b, $c) {
        if ($scopes.GetType() -ne [object[]] -or $ids.GetType() -ne [object[]] -or $ids[0] -isnot [int]) { throw 'Wrong types.' }
        $this.Params = @{}
        for ($i = 0; $i -lt $names.Count; $i++) {
            if ($i -and [string]::CompareOrdinal($names[$i - 1], $names[$i]) -ge 0) { throw 'The names are not sorted.' }
            if ([Type]::GetTypeArray($values)[$i] -notin [string], [int], [double], [bool], [datetime]) { throw 'Not a variant.' }
            $this.Params[$names[$i]] = $values[$i]
        }
        $roles = @($this.App.Node.SelectNodes('AzRole'))
        if ($scopes[0]) { $roles += @($this.Level($scopes[0]).SelectNodes('AzRole')) }
        $operation = $this.App.Node.SelectSingleNode("AzOperation[OperationID=$($ids[0])]").Guid
        foreach ($role in $roles) {
            if ($this.Lists($role, 'Member', 'AppMemberLink') -and $this.Reaches($role, $operation)) { return @(0) }
        }
        return @(5)
    }
}

class Application {
    $Node; [bool] $BizRulesEnabled = -not $env:AZB_RULES_OFF
    [Context] InitializeClientContext2($label, $reserved) { return [Context] @{ App = $this } }

    [Context] InitializeClientContextFromName([string] $name, $domain, $reserved) {
        $entry = $name -replace '^CORP\\(.*)', 'cn=$1,dc=corp,dc=test'
        if (-not $global:people[$entry]) { throw 'No mapping between account names and security IDs was done.' }
        $sids = @($global:people[$entry] | ForEach-Object { "S-1-5-21-10-20-30-$_" }) + 'S-1-1-0', 'S-1-5-11'
        # A group of the machine, which the directory does not know.
        if ($env:AZB_LOCAL_GROUP) { $sids += $env:AZB_LOCAL_GROUP }
        return [Context] @{ App = $this; Sids = $sids; LDAPQueryDN = $entry; UserDn = $entry }
    }
}

class DirectoryEntry {
    $Rids; $Properties = @{}

    [void] RefreshCache([string[]] $names) {
        foreach ($name in $names) { $this.Properties[$name] = [Collections.ArrayList]::new() }
        foreach ($rid in $this.Rids) {
            $name = 'tokenGroups'
            if ($rid -eq $this.Rids[0]) { $name = 'objectSid' }
            $parts = 21, 10, 20, 30, $rid | ForEach-Object { [BitConverter]::GetBytes([uint32] $_) }
            if ($global:failing -notcontains $name) { $this.Properties[$name].Add([byte[]] (1, 5, 0, 0, 0, 0, 0, 5 + $parts)) }
        }
    }
}

# Gives an object the properties by which AzMan's API shows an element. One that fails is $null, as in PowerShell.
function Add-Properties($Object, $Node) {
    function Get-Text($Tag) { "$($Node.SelectSingleNode($Tag).InnerText)" }
    function Get-Sids($Tag) { , @($Node.SelectNodes($Tag) | ForEach-Object { $_.InnerText }) }
    function Get-Links($Tag) { , @($Node.SelectNodes($Tag) | ForEach-Object { $Node.SelectSingleNode("//*[@Guid='$($_.InnerText)']").GetAttribute('Name') }) }
    function Get-Parts($Tag) { , @($Node.SelectNodes($Tag) | ForEach-Object { Add-Properties ([pscustomobject] @{}) $_ }) }
    $level = { @{ ApplicationGroups = Get-Parts AzApplicationGroup; Tasks = Get-Parts AzTask; Roles = Get-Parts AzRole } }
    $grants = { @{ Operations = Get-Links OperationLink; Tasks = Get-Links TaskLink } }
    $members = { @{ Members = Get-Sids Member; AppMembers = Get-Links AppMemberLink } }
    $rule = { @{ BizRule = (Get-Text BizRule) -replace '\r?\n', "`r`n"; BizRuleLanguage = Get-Text BizRuleLanguage } }
    $all = switch ($Node.LocalName) {
        AzAdminManager { @{ ScriptEngineTimeout = 45000; Applications = Get-Parts AzApplication; ApplicationGroups = Get-Parts AzApplicationGroup } }
        AzApplication { (& $level) + @{ Operations = Get-Parts AzOperation; Scopes = Get-Parts AzScope } }
        AzScope { & $level }
        AzOperation { @{ OperationID = [int] (Get-Text OperationID) } }
        AzTask { (& $grants) + (& $rule) + @{ IsRoleDefinition = [int] ($Node.GetAttribute('RoleDefinition') -eq 'True') } }
        AzRole { (& $grants) + (& $members) }
        AzApplicationGroup {
            (& $members) + (& $rule) + @{
                NonMembers = Get-Sids NonMember; AppNonMembers = Get-Links AppNonMemberLink; LdapQuery = Get-Text LdapQuery
                Type = @{ LdapQuery = 1; Basic = 2; Bizrule = 3 }[$Node.GetAttribute('GroupType')]
            }
        }
    }
    $all['Name'] = $Node.GetAttribute('Name')
    foreach ($name in $all.Keys) {
        if ($global:failing -contains "$($all['Name']).$name") {
            $Object.PSObject.Properties.Add([psscriptproperty]::new($name, { throw 'Access is denied.' }))
        } else {
            $Object.PSObject.Properties.Add([psnoteproperty]::new($name, $all[$name]))
        }
    }
    $Object
}

class Manager {
    [xml] $Document = [xml]::new()

    [void] Initialize($flags, $url, $reserved) {
        if ($flags -ne 0 -or $url -notlike 'msxml://*') { throw "Cannot open $url with flags $flags." }
        $this.Document.Load([IO.File]::OpenRead([Uri]::UnescapeDataString($url.Substring(8))))
        Add-Properties $this $this.Document.DocumentElement
    }

    [Application] OpenApplication($name, $reserved) {
        foreach ($node in $this.Document.SelectNodes('//AzApplication')) {
            if ($node.GetAttribute('Name') -eq $name) { return [Application] @{ Node = $node } }
        }
        throw 'Element not found.'
    }
}

function New-Object([string] $ComObject, [string] $TypeName, [string] $ArgumentList) {
    if ($TypeName -eq 'System.DirectoryServices.DirectoryEntry') { return [DirectoryEntry] @{ Rids = $people[$ArgumentList -replace '^LDAP://'] } }
    if ($ComObject -ne 'AzRoles.AzAuthorizationStore') { throw "No such class: $ComObject" }
    [Manager]::new()
}

& (Convert-Path -LiteralPath $File) -Store $Store -Answers $Answers
