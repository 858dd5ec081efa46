package desk

import "testing"

func FuzzTwoPlacesNeverShareAResource(f *testing.F) {
	f.Add("a/b", "", "r", "a", "b", "r")
	f.Add("a", "b/r", "", "a", "b", "r")
	f.Add("a", "%2F", "r", "a", "/", "r")
	f.Add("a", "", "r", "a", "r", "")
	f.Add("a", "/", "", "a", "", "")
	f.Fuzz(func(t *testing.T, application, scope, role, application2, scope2, role2 string) {
		a, b := target{handler: "h", application: application, scope: scope, role: role}, target{handler: "h", application: application2, scope: scope2, role: role2}
		for form, same := range map[string]bool{defaultResource: a == b, "azman:{application}/{scope}": application == application2 && scope == scope2} {
			if (a.resource(form) == b.resource(form)) != same {
				t.Errorf("%+v is %+v, and %+v is %+v", a, a.resource(form), b, b.resource(form))
			}
		}
	})
}
